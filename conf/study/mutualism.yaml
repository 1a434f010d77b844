# @package _global_
# The paper's size: replicates=1000
description: "Mutualism on random, bipartite and nested webs (Allesina & Tang 2012, Figs. 4 and 5)."
out: mutualism.zarr
web: [random, bipartite, nested]
pairs: half_normal
signs: mutualism
S: 250
C: linspace(0.04, 0.24, 41)
sigma: 0.025
d: 1
replicates: 40
figure:
  - {kind: profile, x: C, hue: web, theory: elliptic}
  - {kind: spectrum, sel: {web: random, C: 0.2}}
