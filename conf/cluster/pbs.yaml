# Workers as batch jobs. Any other argument of dask-jobqueue's PBSCluster may be added.
kind: pbs
queue: null
account: null
cores: 8  # in one job, with a worker process on each
memory: 16GB  # for one job
walltime: "01:00:00"
min_jobs: 1
max_jobs: 4
security: true  # temporary TLS keys, without which any user of the machine could run code as you
dashboard: false
