# @package _global_
description: "Whether modules stabilise depends on the mean effect (Grilli, Rogers & Allesina 2016)."
out: modularity.zarr
web: groups
S: 200
groups:
  small: {share: 1/4}
  large: {share: 3/4}
# The whole web keeps the connectance 0.2. At random, 5/8 of the links lie within the groups, and this is the excess.
modularity: linspace(-0.5, 0.35, 18)
blocks:
  small-small: {C: 0.2 * (5/8 + modularity) / (5/8)}
  large-large: {C: 0.2 * (5/8 + modularity) / (5/8)}
  small-large: {C: 0.2 * (3/8 - modularity) / (3/8)}
mu: [-1, 0, 1]
mu_x: mu
mu_y: mu
rho: -0.5
measures: [abscissa, structured]
replicates: 40
figure:
  - {kind: along, x: modularity, y: [abscissa, structured], hue: mu}
