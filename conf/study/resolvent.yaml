# @package _global_
# The paper's size: replicates=100
description: "The abscissa against the share that self-regulates (Barabás et al. 2017, Suppl. Figs. 15 and 18)."
out: resolvent.zarr
cases:
  elliptic: {web: random, d: 40}
  cascade: {web: cascade, mu_x: -1, mu_y: 0.05, sigma_x: 0.55, sigma_y: 0.055, d: 20}
S: 500
C: 1
rho: -0.5
diagonal: [constant, uniform]
P: [0, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]
margin: 1.0e-6  # As in the authors' programs.
replicates: 25
measures: [abscissa, resolvent]
figure:
  - {kind: along, x: P}
  - {kind: spectrum, sel: {case: elliptic, diagonal: constant, P: 0.5}}
