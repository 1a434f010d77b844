# @package _global_
# The paper's size: 'q=range(0.5,8,1)' budget=1000000; for its other webs, matrix=null web=flensburg pairs=published
description: "The fewest species that must self-regulate (Barabás et al. 2017, 7.4 and Suppl. Fig. 35)."
out: least_regulation.zarr
experiment: least_regulation
matrix: [ecopath_18, ecopath_62, ecopath_64, ecopath_67, ecopath_69, ecopath_70, ecopath_96]
q: [0.5, 1.5, 3.5, 7.5]
budget: 8000
margin: 1.0e-6  # As in the authors' programs.
replicates: 1
figure:
  - {kind: along, x: q, y: least_P, hue: matrix}
  - {kind: scatter, x: trophic_level, y: regulated, sel: {q: 1.5}}
