# Worker processes on this machine, on loopback.
kind: local
workers: null  # one for each core, as far as memory allows
security: true  # temporary TLS keys, without which any user of the machine could run code as you
dashboard: false
