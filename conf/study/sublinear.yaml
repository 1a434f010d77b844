# @package _global_
description: "With sublinear growth, larger communities are more stable (Hatton et al. 2024)."
out: sublinear.zarr
equilibrium: assembled
growth_exponent: 0.75
S: [50, 70, 100, 150, 200, 300]
C: 1
mu_x: -0.01
mu_y: mu_x
sigma_x: 0.005
sigma_y: sigma_x
replicates: 20
measures: [abscissa, stable, settled, mean_abundance, abscissa_predicted]
figure:
  - {kind: along, x: S, y: abscissa}
