# Workers as batch jobs. Any other argument of dask-jobqueue's SGECluster may be added.
kind: sge
queue: null
project: null
cores: 8  # in one job, with a worker process on each
memory: 16GB  # for one job
walltime: "01:00:00"
min_jobs: 1
max_jobs: 4
parallel_environment: smp  # your site's name for several slots on one node; `qconf -spl` lists them
security: true  # temporary TLS keys, without which any user of the machine could run code as you
dashboard: false
