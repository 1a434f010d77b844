# @package _global_
# For your own webs: web=links.csv by=plot sites=sites.csv covariate=latitude random_effect=location
description: Does stability change along a gradient, and are these webs more stable than webs like them?
out: gradient.zarr
web: invented_ponds
select: each
pairs: half_normal
d: 1
rewire: [none, curveball]
measures: [abscissa, stable, species, links, connectance]
replicates: 200
figure:
  - {kind: trend}
