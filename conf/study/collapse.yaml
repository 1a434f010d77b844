# @package _global_
description: "May's criterion: webs of any size lose their stability where σ√(SC) passes d (May 1972)."
out: collapse.zarr
web: may
S: [50, 100, 200]
C: 0.2
d: 1
K: linspace(0.7, 1.4, 29)
sigma: K/sqrt(S*C)
replicates: 1000
figure:
  - {kind: profile, x: K, hue: S, theory: may}
  - {kind: profile, x: sigma, hue: S, theory: may}
