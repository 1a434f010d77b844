# @package _global_
# The cavity line ends at its limit, σ = √2/(1 + ρ). Beyond it there are many states, or none.
description: "How many species of a random pool survive, against the strength of interactions (Bunin 2017)."
out: assembly.zarr
equilibrium: assembled
S: 100
C: 1
d: 1
mu: 4  # Each entry has the mean −μ/S and the deviation σ/√S.
sigma: [0.2, 0.4, 0.6, 0.8, 1, 1.2, 1.35, 1.5, 1.65]
mu_x: -mu / (S * sigma)
mu_y: mu_x
sigma_x: 1 / sqrt(S)
sigma_y: sigma_x
replicates: 40
figure:
  - {kind: along, x: sigma, y: survivors}
