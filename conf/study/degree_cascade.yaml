# @package _global_
# This is the paper's size.
description: "Real webs beside cascades with their degrees (Allesina et al. 2015, Suppl. Fig. 26)."
out: degree_cascade.zarr
web: [flensburg, kongsfjorden]
rewire: [none, cascade]
pairs: published
replicates: 150
measures: [abscissa, eyeball]
figure:
  - {kind: along, x: rewire}
