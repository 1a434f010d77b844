# @package _global_
# The paper's size: 'S_R=range(3,21)' 'S_C=range(3,21)'
description: "Nestedness against instability, over the sizes of the two layers (Li & Harte 2023)."
out: maxent.zarr
experiment: maxent
S_R: [4, 6, 8, 10, 12]
S_C: [4, 6, 8, 10]
figure:
  - {kind: map, x: S_R, y: S_C, of: correlation}
  - {kind: scatter, x: dipole, y: instability, sel: {S_R: 10, S_C: 6}}
