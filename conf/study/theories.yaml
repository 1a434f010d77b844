# @package _global_
# In no paper. For smaller errors in the simulated means: replicates=200
description: "Every theory, and this project's structure-aware one, on the published webs and the niche model."
out: theories.zarr
cases:
  unregulated: {}
  half_regulated: {P: 0.5, q: 2.5}
web: [carpinteria, flensburg, kongsfjorden, littlerock, loughhyne, otago, puntabanda, reef, sanquintin,
  serengeti, sylt, weddell, niche]
S: 150
pairs: published
replicates: 30
measures: [abscissa, elliptic, eyeball, resolvent, structured]
figure:
  - {kind: along, x: web, sel: {case: unregulated}}
  - {kind: predictions, hue: case}
