# @package _global_
# The paper's size: replicates=1000
description: "Weak interactions under four laws of strength (Allesina & Tang 2012, Figs. 6 and 7)."
out: weak_interactions.zarr
cases:
  uniform: {pairs: uniform}
  half_normal: {pairs: half_normal}
  gamma_3: {pairs: gamma, k: 3}
  gamma_0.7: {pairs: gamma, k: 0.7}
signs: [mixture, predator_prey, random]
S: 250
C: 0.5
d: 1
sigma: geomspace(0.04, 0.45, 99)
replicates: 100
figure:
  - {kind: profile, x: sigma, hue: case, theory: elliptic}
