# @package _global_
# The paper's size: replicates=1000. The three predator-prey rows are study=table1_predator_prey.
description: "The largest stable S for six types of interaction (Allesina & Tang 2012, Table 1)."
out: table1.zarr
cases:
  nested_mutualism: {web: nested, signs: mutualism}
  mutualism: {signs: mutualism}
  bipartite_mutualism: {web: bipartite, signs: mutualism}
  mixture: {signs: mixture}
  competition: {signs: competition}
  random: {web: may, signs: random}
pairs: half_normal
S: geomspace(5, 130, 42)
replicates: 600
# The table's three columns are (C, σ, d) = (0.33, 0.1, 0.25), (0.25, 0.2, 1) and (0.25, 0.5, 2). The other
# combinations cost nothing, as σ and d only rescale and shift.
C: [0.25, 0.33]
sigma: [0.1, 0.2, 0.5]
d: [0.25, 1, 2]
measures: [stable, elliptic]
figure:
  - {kind: threshold, along: S, x: case, sel: {C: 0.33, sigma: 0.1, d: 0.25}}
  - {kind: profile, x: S, hue: case, sel: {C: 0.25, sigma: 0.2, d: 1}}
