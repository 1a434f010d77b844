# @package _global_
# The paper has one draw, with rows=consumers: its script reads these webs transposed.
description: "The least uniform self-regulation under Damuth's law (Barabás et al. 2017, Suppl. Table 3)."
out: damuth.zarr
experiment: damuth
web: [carpinteria, kongsfjorden, loughhyne, puntabanda, reef, sanquintin, weddell]
rows: [resources, consumers]
hill: [1, 2]
replicates: 3
measures: [least_d, sufficient_d]
figure:
  - {kind: along, x: web, y: least_d, hue: rows}
