# @package _global_
# The paper draws the limit of large S; S=1000 sigma=0.0316228 comes nearer, and diagonal=uniform is its other law.
description: "The least share of self-regulating species, over ρ and d (Barabás et al. 2017, Fig. 2)."
out: least_P.zarr
S: 250
C: 1
sigma: 0.0632456  # 1/√S, so that d is in units of √(SV)
rho: [-0.9, -0.75, -0.6, -0.45, -0.3]
d: geomspace(0.5, 16, 6)
P: linspace(0, 1, 41)
margin: 1.0e-6  # As in the authors' programs.
replicates: 8
draws: 2
measures: [stable, resolvent]
figure:
  - {kind: threshold, along: P, x: rho, y: d}
