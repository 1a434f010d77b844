# @package _global_
# For your own web: web=links.csv nodes=nodes.csv
description: Is a measured web more stable than webs like it, and which of its species matter?
out: measured.zarr
experiment: measured
web: invented_lake
s: 0.1
rewire: [none, curveball, cascade, niche]
without: each
where: rewire == 'none' or without == 'none'
measures: [abscissa, stable, neutral, total_flux, extinctions]
replicates: 500
figure:
  - {kind: contrast, along: rewire, of: abscissa}
  - {kind: contrast, along: without, of: abscissa}
