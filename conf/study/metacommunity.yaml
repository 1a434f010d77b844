# @package _global_
description: "Dispersal stabilises a community as far as its patches differ (Gravel, Massol & Leibold 2016)."
out: metacommunity.zarr
S: 50
C: 1
sigma: 1.5/sqrt(S)
d: 1
patches: 5
dispersal: geomspace(0.01, 10, 13)
patch_correlation: [0, 0.5, 1]
measures: [abscissa, stable, structured]
replicates: 40
figure:
  - {kind: along, x: dispersal, hue: patch_correlation}
