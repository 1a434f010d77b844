# @package _global_
# Their size: 'animals=range(10,101)' replicates=300
description: "Persistence in the allometric model, at the size of Schneider et al. (2016)."
out: allometric_dynamics.zarr
experiment: allometric_dynamics
animals: [10, 30]
replicates: 100
figure:
  - {kind: histogram, of: persistence}
