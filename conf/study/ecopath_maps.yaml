# @package _global_
# The paper's size: replicates=1000
description: "P × q maps of the seven Ecopath matrices (Barabás et al. 2017, Suppl. Fig. 32)."
out: ecopath_maps.zarr
matrix: [ecopath_18, ecopath_62, ecopath_64, ecopath_67, ecopath_69, ecopath_70, ecopath_96]
P: linspace(0, 1, 21)
q: range(0.5, 8, 1)
margin: 1.0e-6  # As in the authors' programs.
replicates: 200  # The matrix is given, so these are placements of the diagonal.
measures: [stable]
figure:
  - {kind: map}
