# @package _global_
# The paper's size: g=-0.55,-0.75,-0.95 indirect=none,negative,positive,both f=2,5,10 'P=linspace(0,1,251)' draws=500
description: "P × q maps of the 12 published webs (Barabás et al. 2017, Suppl. Figs. 19–30)."
out: published_maps.zarr
web: [carpinteria, flensburg, kongsfjorden, littlerock, loughhyne, otago, puntabanda, reef, sanquintin,
  serengeti, sylt, weddell]
pairs: published
indirect: [none, both]
P: linspace(0.5, 1, 21)
q: range(0.5, 8, 1)
margin: 1.0e-6  # As in the authors' programs.
replicates: 2
draws: 5
measures: [stable, resolvent]
figure:
  - {kind: map, sel: {indirect: none}}
  - {kind: map, sel: {indirect: both}}
