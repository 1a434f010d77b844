# @package _global_
description: "Whether modules stabilise depends on the mean effect (Grilli, Rogers & Allesina 2016)."
out: modularity.zarr
web: groups
S: 200
share: [0.25, 0.5]
groups:
  first: {share: share}
  second: {}
# The whole web keeps the connectance 0.2. The modularity is the share of links within groups, less that at random.
modularity: linspace(-0.5, 0.35, 18)
at_random: share^2 + (1 - share)^2
blocks:
  first-first: {C: 0.2 * (1 + modularity / at_random)}
  second-second: {C: 0.2 * (1 + modularity / at_random)}
  first-second: {C: 0.2 * (1 - modularity / (1 - at_random))}
mu: [-1, 0, 1]
mu_x: mu
mu_y: mu
rho: -0.5
measures: [abscissa, structured]
replicates: 30
figure:
  - {kind: along, x: modularity, hue: mu}
