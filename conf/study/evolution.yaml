# @package _global_
# The paper's size: attempts=99999 replicates=1 beta=0.25,0.5,0.75,0.9,1
description: "Webs assembled by invasion, and their spectra (Låstad & Haerter 2022)."
out: evolution.zarr
experiment: evolution
mode: [treelike, non_omnivorous, omnivorous]
attempts: 10000
replicates: 3
figure:
  - {kind: along, x: richness, y: richness_counts, hue: mode}
  - {kind: along, x: real_part, y: real_counts, hue: mode, sel: {richness: [3, 5, 7]}}
  - {kind: along, x: richness, y: [abscissa_by_richness, elliptic_by_richness, random_abscissa_by_richness]}
