"""Li & Harte (2023)."""

import xarray as xr

from reproduce.results import Finding, averaged, result, span

TITLE = "Li & Harte (2023), Nestedness promotes stability in maximum-entropy bipartite food webs"


@result(
    "Fig. 5",
    "At 10 resources and 6 consumers instability falls with nestedness; the authors' program gives r = −0.74",
    "maxent",
    remark="By the dipole moment. [Two other metrics](maxent.md#measured-figures) give the opposite sign.",
)
def one_size(ds: xr.Dataset) -> Finding:
    r = averaged(ds).r.sel(S_R=10, S_C=6)
    return f"r = {span(r)}", bool(-0.8 < r < -0.68)


@result("Fig. 4", "The correlation is negative over the sizes of the two layers", "maxent")
def all_sizes(ds: xr.Dataset) -> Finding:
    r = averaged(ds).r
    return f"r = {span(r)} over {r.size} sizes", bool(r.max() < 0)


RESULTS = (one_size, all_sizes)
