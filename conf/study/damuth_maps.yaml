# @package _global_
# The paper's size: all seven webs, rows=consumers 'q=range(0.5,8,1)' 'P=linspace(0,1,101)' draws=1000
description: "P × q maps under Damuth's law (Barabás et al. 2017, Suppl. Figs. 36 and 37)."
out: damuth_maps.zarr
experiment: damuth
web: [carpinteria, kongsfjorden, reef]
hill: [1, 2]
P: linspace(0.6, 1, 11)
q: [0.5, 2.5, 4.5, 6.5]
replicates: 1
draws: 6
figure:
  - {kind: map}
