# @package _global_
description: All eight axes at once, with no download, and simulated against predicted.
out: tour.zarr
web: cascade
S: [100, 200]
C: [0.1, 0.2]
pairs: allometric
g: [-0.95, -0.55]
sigma: [0.5, 1, 2]
rho: [-0.5, -0.2]
indirect: both
f: [10, 50]
P: [0.5, 0.9, 1]
q: [0.5, 2.5]
replicates: 100
figure:
  - {kind: predictions, hue: P}
