# Parameters are added beside these keys. Their defaults come from the experiment: see `foodweb run --help`.
defaults:
  - _self_
  - cluster: auto
  - study: null
  - override hydra/sweeper: foodweb
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

experiment: community
replicates: null  # the experiment's own number: 100 for community
draws: 1
seed: 0
measures: null  # the experiment's default measures
out: study.zarr
retry_failed: false
limits:
  samples: 1.0e+10
  memory_gb: 16
  disk_gb: 1000
  seconds: null  # for one sample

hydra:
  # Axes are expanded by the sweeper, so `-m` is implied. All results go to `out`, and Hydra writes no folders.
  mode: MULTIRUN
  output_subdir: null
  sweep:
    dir: .
    subdir: .
  job:
    chdir: false
