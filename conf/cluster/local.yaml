# Worker processes on this machine, on loopback.
kind: local
workers: null  # one for each core, as far as memory allows
