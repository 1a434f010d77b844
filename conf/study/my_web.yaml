# @package _global_
# For your own web: web=links.csv
description: Is a web, with random interaction strengths, more stable than webs like it?
out: my_web.zarr
web: invented_lake
pairs: half_normal
d: 1
rewire: [none, curveball, cascade, niche, random]
measures: [abscissa, stable]
replicates: 1000
figure:
  - {kind: contrast, along: rewire, of: abscissa}
