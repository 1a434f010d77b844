# @package _global_
# The paper's size: g=-0.55,-0.75,-0.95 f=2,5,10 replicates=1000
description: "Only basal and top species self-regulate (Barabás et al. 2017, Suppl. Fig. 33)."
out: basal_top.zarr
web: [flensburg, littlerock, otago, serengeti]
pairs: published
indirect: [none, negative, positive, both]
diagonal: basal_top
q: range(0.5, 8, 1)
margin: 1.0e-6  # As in the authors' programs.
replicates: 20
measures: [abscissa, stable]
figure:
  - {kind: along, x: q, hue: web}
