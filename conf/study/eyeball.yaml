# @package _global_
# The paper's size: replicates=150
description: "The eyeball theory on model and real webs, three laws (Allesina et al. 2015, Suppl. Figs. 16–25)."
out: eyeball.zarr
# The normal and four-corner laws have the moments of the published table with the same g.
cases:
  published_55: {pairs: published, g: -0.55}
  published_75: {pairs: published, g: -0.75}
  published_95: {pairs: published, g: -0.95}
  normal_55: {pairs: normal, sigma_x: 1.733, mu_y: 0.559, sigma_y: 1.169, rho: -0.564}
  normal_75: {pairs: normal, sigma_x: 1.232, mu_y: 0.35, sigma_y: 0.465, rho: -0.67}
  normal_95: {pairs: normal, sigma_x: 1.197, mu_y: 0.254, sigma_y: 0.351, rho: -0.711}
  four_corner_55: {pairs: four_corner, sigma_x: 1.733, mu_y: 0.559, sigma_y: 1.169, rho: -0.564}
  four_corner_75: {pairs: four_corner, sigma_x: 1.232, mu_y: 0.35, sigma_y: 0.465, rho: -0.67}
  four_corner_95: {pairs: four_corner, sigma_x: 1.197, mu_y: 0.254, sigma_y: 0.351, rho: -0.711}
mu_x: -1
web: [carpinteria, flensburg, kongsfjorden, littlerock, loughhyne, otago, puntabanda, reef, sanquintin,
  serengeti, sylt, weddell, cascade, niche]
S: 250
C: [0.1, 0.2]
replicates: 20
measures: [abscissa, may, elliptic, eyeball]
figure:
  - {kind: predictions, hue: case}
  - {kind: along, x: web, sel: {case: published_75, C: 0.2}}
