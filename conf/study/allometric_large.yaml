# @package _global_
# The paper's size: hill=1,2 replicates=100
description: "That model with 149 plants and 209 animals (Barabás et al. 2017, Suppl. Figs. 38 and 39)."
out: allometric_large.zarr
experiment: allometric_dynamics
plants: 149
animals: 209
nutrients: 10
masses: [lognormal, uniform]
hill: 2
interference: [0, null]
strict_herbivores: 0.5  # The paper does not say; this is the setting of the program that it used.
tolerance: 1.0e-4
replicates: 10
figure:
  - {kind: along, x: masses, y: persistence, hue: interference}
