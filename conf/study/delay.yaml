# @package _global_
description: "Under a delay, self-regulation can be too strong as well as too weak (Jirsa & Ding 2004)."
out: delay.zarr
S: 100
C: 1
rho: -0.5
sigma: 0.6/sqrt(S)
criterion: delay
tau: linspace(0, 1.2, 25)
d: linspace(0.1, 3, 30)
measures: [abscissa, stable, critical_tau, structured]
replicates: 40
figure:
  - {kind: map, x: tau, y: d}
