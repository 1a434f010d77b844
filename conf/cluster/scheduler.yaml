# A Dask scheduler that is already running. Give its address or its scheduler file.
kind: scheduler
address: null
scheduler_file: null
timeout: 30
# Left null, Dask's own TLS configuration applies.
tls_ca_file: null
tls_cert: null
tls_key: null
