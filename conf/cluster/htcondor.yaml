# Workers as batch jobs. Any other argument of dask-jobqueue's HTCondorCluster may be added.
kind: htcondor
cores: 8  # in one job, with a worker process on each
memory: 16GB  # for one job
disk: 1GB  # for one job
walltime: "01:00:00"  # when workers retire; HTCondor itself is not told
min_jobs: 1
max_jobs: 4
security: true  # temporary TLS keys, without which any user of the machine could run code as you
dashboard: false
