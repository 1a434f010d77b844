# @package _global_
# For your own model: matrix=model.csv errors=errors.csv (or errors=null), and growth=rates.csv unless it has that column.
description: Which states does a fitted Lotka–Volterra model reach, and which of its species matter?
out: fitted.zarr
matrix: invented_gut
errors: invented_gut
equilibrium: assembled
without: each
replicates: 80
draws: 4
measures: [default, press]
figure:
  - {kind: states}
