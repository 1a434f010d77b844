# @package _global_
# The paper's size: S=500 replicates=100
description: "How each moment of the strengths moves the abscissa (Allesina et al. 2015, Suppl. Fig. 27)."
out: sensitivity.zarr
# The middle values are the moments of the published pairs at g = −0.95.
web: cascade
S: 150
C: [0.1, 0.8]
mu_x: [-1.5, -1, -0.5]
mu_y: [0.125, 0.25, 0.375]
sigma_x: [0.6, 1.2, 1.8]
sigma_y: [0.175, 0.35, 0.525]
rho: [-0.9, -0.7, -0.5]
replicates: 20
measures: [abscissa, eyeball]
figure:
  - {kind: along, x: mu_x, sel: {mu_y: 0.25, sigma_x: 1.2, sigma_y: 0.35, rho: -0.7}}
  - {kind: along, x: mu_y, sel: {mu_x: -1, sigma_x: 1.2, sigma_y: 0.35, rho: -0.7}}
  - {kind: along, x: sigma_x, sel: {mu_x: -1, mu_y: 0.25, sigma_y: 0.35, rho: -0.7}}
  - {kind: along, x: sigma_y, sel: {mu_x: -1, mu_y: 0.25, sigma_x: 1.2, rho: -0.7}}
  - {kind: along, x: rho, sel: {mu_x: -1, mu_y: 0.25, sigma_x: 1.2, sigma_y: 0.35}}
