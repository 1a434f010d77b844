# @package _global_
# For your own web: web=links.csv. Effects are uniform: on (−10, 0) for a resource, on (0, 1) for a consumer, and on
# (−1, 0) along the diagonal, as in the R package multiweb.
description: "Quasi-sign stability: the stable share of matrices with a web's signs (Allesina & Pascual 2008)."
out: quasi_sign.zarr
web: invented_lake
pairs: uniform
sigma: 1/sqrt(3)  # the uniform law reaches √3
asymmetry: 10
diagonal: uniform
d: 1
measures: [abscissa, stable]
replicates: 10000
figure:
  - {kind: histogram, of: abscissa}
