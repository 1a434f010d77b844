# @package _global_
# The paper's size: replicates=1000
description: "The largest stable S for three predator-prey webs (the rest of that table)."
out: table1_predator_prey.zarr
cases:
  niche: {web: niche}
  cascade: {web: cascade}
  unstructured: {web: random}
pairs: half_normal
reject: false
S: geomspace(62, 810, 29)
replicates: 80
# The table's three columns are (C, σ, d) = (0.33, 0.1, 0.25), (0.25, 0.2, 1) and (0.25, 0.5, 2). The other
# combinations cost nothing, as σ and d only rescale and shift.
C: [0.25, 0.33]
sigma: [0.1, 0.2, 0.5]
d: [0.25, 1, 2]
measures: [stable, elliptic]
figure:
  - {kind: threshold, along: S, x: case, sel: {C: 0.33, sigma: 0.1, d: 0.25}}
  - {kind: profile, x: S, hue: case, sel: {C: 0.25, sigma: 0.2, d: 1}}
