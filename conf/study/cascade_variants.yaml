# @package _global_
# The paper's size: replicates=150
description: "What intervality and consumer degrees do to stability (Allesina et al. 2015, Note 2)."
out: cascade_variants.zarr
web: [cascade, cascade_interval, cascade_degree, cascade_interval_degree, niche]
pairs: published
g: [-0.95, -0.75, -0.55]
S: 250
C: 0.2
replicates: 60
measures: [abscissa, elliptic, eyeball]
figure:
  - {kind: along, x: web}
