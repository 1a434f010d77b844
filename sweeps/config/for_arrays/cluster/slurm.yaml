# What `foodweb submit` asks of Slurm for each part. Small jobs start soonest.
kind: slurm
queue: null
account: null
cores: 1  # for one part, with a worker process on each
memory: null  # for one part: 2GB for each core
walltime: "01:00:00"  # a part that needs longer is requeued
min_jobs: 0
max_jobs: 1000  # the parts of one array that may run at once
security: true
dashboard: false
