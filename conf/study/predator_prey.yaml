# @package _global_
description: "The interaction strength at which predator-prey webs lose their stability (Allesina & Tang 2012)."
out: predator_prey.zarr
pairs: half_normal
signs: predator_prey
S: 100
C: [0.1, 0.2, 0.4]
d: 1
sigma: geomspace(0.1, 2, 91)
replicates: 500
figure:
  - {kind: profile, x: sigma, theory: elliptic, hue: C}
