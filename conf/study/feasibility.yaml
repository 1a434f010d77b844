# @package _global_
description: "Feasibility is lost at a σ well below May's limit of 1, and sooner in a larger pool (Stone 2018)."
out: feasibility.zarr
equilibrium: interior
S: [25, 100]
C: 1
d: 1
sigma: linspace(0.2, 0.65, 10)
sigma_x: 1 / sqrt(S)
sigma_y: sigma_x
replicates: 200
figure:
  - {kind: along, x: sigma, y: feasible, hue: S}
