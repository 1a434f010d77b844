# @package _global_
description: "Which of the eight parameters matter most for the abscissa, by Sobol's indices."
out: ranking.zarr
web: cascade
pairs: allometric
indirect: both
S: interval(40, 100)
C: interval(0.15, 0.3)
sigma: tag(log, interval(0.5, 2))
rho: interval(-0.5, -0.2)
g: interval(-0.95, -0.55)
P: interval(0.5, 1)
q: interval(0.5, 4.5)
f: tag(log, interval(2, 50))
design: saltelli
points: 256
replicates: 16
measures: [abscissa]
figure:
  - {kind: sensitivity, of: abscissa}
