# @package _global_
# The paper's size: replicates=1000
description: "Stability against σ for each type of web (Allesina & Tang 2012, Figs. 1 and 3)."
out: profiles.zarr
cases:
  random: {web: may}
  mixture: {pairs: half_normal, signs: mixture}
  predator_prey: {pairs: half_normal}
  cascade: {web: cascade, pairs: half_normal}
  niche: {web: niche, pairs: half_normal}
reject: false
S: 250
C: 0.5
d: 1
sigma: geomspace(0.04, 0.32, 85)
replicates: 200
figure:
  - {kind: profile, x: sigma, hue: case, theory: elliptic}
  - {kind: spectrum, sel: {case: cascade}}
