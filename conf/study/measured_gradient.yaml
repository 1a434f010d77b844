# @package _global_
# For your own sites: web=links.csv nodes=nodes.csv by=plot sites=sites.csv covariate=latitude
description: Does the stability of measured webs change along a gradient, and do they beat webs like them?
out: measured_gradient.zarr
experiment: measured
web: invented_ponds
select: each
s: 0.1
rewire: [none, curveball]
measures: [abscissa, stable, total_flux, species, links, connectance]
replicates: 200
figure:
  - {kind: trend}
