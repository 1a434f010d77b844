# @package _global_
description: "Mutualism in place of competition or of predation destabilises (Coyte, Schluter & Foster 2015)."
out: mixtures.zarr
S: 100
C: 0.3
pairs: half_normal
signs: proportions
p_mutualism: linspace(0, 1, 21)
p_competition: linspace(0, 1, 21)
where: p_mutualism + p_competition <= 1
sigma: 0.1
d: 1
measures: [abscissa, stable, elliptic]
replicates: 20
figure:
  - {kind: map, x: p_mutualism, y: p_competition, of: abscissa}
