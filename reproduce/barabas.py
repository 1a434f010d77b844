"""Barabás et al. (2017)."""

import numpy as np
import xarray as xr

from reproduce import barabas_theory
from reproduce.results import BY_PROCESSOR, Finding, averaged, listed, result, span

TITLE = "Barabás, Michalska-Smith & Allesina (2017), Self-regulation and the stability of large ecological networks"

# S, L and structural rank, with the misprint in Punta Banda's L corrected.
TABLE_2 = {
    "carpinteria": (272, 3878, 197),
    "flensburg": (180, 1567, 128),
    "kongsfjorden": (268, 1632, 164),
    "littlerock": (181, 2316, 150),
    "loughhyne": (349, 5088, 287),
    "otago": (180, 1856, 158),
    "puntabanda": (355, 5921, 234),
    "reef": (249, 3293, 204),
    "sanquintin": (289, 3934, 179),
    "serengeti": (170, 585, 54),
    "sylt": (230, 3298, 215),
    "weddell": (484, 15435, 448),
}
# The least d at h = 1 and h = 2.
TABLE_3 = {
    "carpinteria": (0.0033, 0.0001),
    "sanquintin": (0.0022, 0.0001),
    "puntabanda": (0.0023, 0.0006),
    "kongsfjorden": (14.78, 11.68),
    "loughhyne": (41.70, 0.789),
    "reef": (128.5, 0.0143),
    "weddell": (618, 0.0347),
}


def _needed_share(ds: xr.Dataset) -> xr.DataArray:
    """The P that gives even odds of stability, at the best q."""
    share: xr.DataArray = ds.study.threshold("P")
    return share.min("q")


@result(
    "Table 2",
    "S, L and structural rank of 12 webs",
    table2=f"web={','.join(TABLE_2)} measures=species,links,structural_rank replicates=1",
    remark="Misprint: Punta Banda has 5,921 links, not 5,291.",
)
def table_2(ds: xr.Dataset) -> Finding:
    ours = ds[["species", "links", "structural_rank"]].sel(web=list(TABLE_2), replicate=0).to_dataarray()
    equal = ours.values.T == np.array(list(TABLE_2.values()))
    return f"{equal.sum()} of 36 equal", bool(equal.all())


@result(
    "Suppl. Figs. 15 and 18",
    "The resolvent follows the simulated abscissa as P grows",
    "resolvent",
    remark="Misprints: Eq. 2.14 needs −μ_L/μ_U under the root; Section 6 means that μ_U is the larger in size.",
)
def resolvent(ds: xr.Dataset) -> Finding:
    mean = averaged(ds)
    miss = abs(mean.resolvent - mean.abscissa).max(["P", "diagonal"])
    share = miss / mean.abscissa.sel(P=0, diagonal="constant")
    return f"Largest gap, over the unregulated abscissa: {listed(share, '.0%')}", bool(share.max() < 0.1)


@result(
    "Fig. 2",
    "The least P falls as ρ falls, and is lowest at intermediate d",
    "least_P",
    remark="The paper draws the limit of large S, which is the predicted boundary here.",
)
def least_share(ds: xr.Dataset) -> Finding:
    simulated, predicted = ds.study.threshold("P"), ds.study.threshold("P", of="resolvent")
    best, at = simulated.min("d"), simulated.idxmin("d")
    between = ((at > ds.d.min()) & (at < ds.d.max())).all()
    # Under too weak a d, no P is enough.
    gaps = (simulated - predicted).stack(cell=["rho", "d"]).dropna("cell")
    words = f"At the best d, by ρ: {listed(best)}. Simulated less predicted, in {gaps.size} cells: {span(gaps)}"
    return words.replace("-", "−"), bool((np.diff(best) > 0).all() and between and abs(gaps).max() < 0.05)


@result(
    "Fig. 1b, Suppl. Figs. 19–30",
    "In the 12 webs over 90% of species must self-regulate",
    "published_maps",
    remark="It holds, or nearly, with indirect effects. The best of eight q, at ten samples a cell, errs low. "
    "With direct effects only, ρ_eff is about −0.66 on every web, below the −0.35 that the text gives as "
    "the lowest. Section 7.2 should start from S less the structural rank.",
)
def published_maps(ds: xr.Dataset) -> Finding:
    share = _needed_share(ds)
    direct, both = share.sel(indirect="none"), share.sel(indirect="both")
    words = f"Even odds at the best q need P = {span(direct)}; with indirect effects, {span(both)}"
    return words, bool(share.min() > 0.9)


@result(
    "Fig. 1a, Suppl. Fig. 32", "In the Ecopath matrices at least half must", "ecopath_maps", remark="Only narrowly."
)
def ecopath_maps(ds: xr.Dataset) -> Finding:
    share = _needed_share(ds)
    return f"Even odds at the best q need P = {span(share)}", bool(share.min() >= 0.5)


@result(
    "Section 7.4",
    "Chosen by search, 20% to 25% of the Ecopath species suffice",
    "least_regulation",
    remark="A search gives an upper bound, and ours finds smaller sets. Each set found is checked with LAPACK.",
    tolerance=BY_PROCESSOR,
)
def search(ds: xr.Dataset) -> Finding:
    best = ds.least_P.min(["q", "replicate"])
    return f"{span(best, '.0%')} at the best q", bool(best.median() <= 0.25)


@result(
    "Suppl. Fig. 35",
    "Those species are spread evenly over the trophic levels",
    "least_regulation",
    remark="Levels are read from the signs of the matrix.",
    tolerance=BY_PROCESSOR,
)
def trophic_pattern(ds: xr.Dataset) -> Finding:
    level = np.floor(ds.trophic_level).clip(max=4)
    shares = np.array([ds.regulated.where(level == n).mean() for n in (1, 2, 3, 4)])
    words = ", ".join(f"{share:.0%}" for share in shares)
    return f"From level 1 up, {words} self-regulate", bool(shares.max() < 2 * shares.min())


@result(
    "Suppl. Fig. 33",
    "No matrix is stable when only basal and top species self-regulate",
    "basal_top",
    remark="Three of the four webs agree. In Serengeti 143 of the 170 species are basal or top.",
)
def basal_and_top(ds: xr.Dataset) -> Finding:
    share = ds.stable.mean(["indirect", "q", "replicate"])
    return f"Share stable: {listed(share, '.0%')}", bool(share.max() == 0)


def _within_twofold(ds: xr.Dataset, hill: int) -> Finding:
    ours = ds.least_d.sel(web=list(TABLE_3), rows="consumers", hill=hill).median("replicate")
    ratio = ours / [row[hill - 1] for row in TABLE_3.values()]
    near = abs(np.log2(ratio)) <= 1
    return f"{int(near.sum())} of 7 within a factor of two; ratios {span(ratio)}", bool(near.all())


@result(
    "Suppl. Table 3, h = 1",
    "The least uniform self-regulation under Damuth's law",
    "damuth",
    remark="Only with `rows=consumers`: the authors' script reads these webs transposed. "
    "[Both orientations](damuth.md#measured-figures).",
)
def damuth_type_2(ds: xr.Dataset) -> Finding:
    return _within_twofold(ds, 1)


@result(
    "Suppl. Table 3, h = 2",
    "The same, with type III feeding",
    "damuth",
    remark="Two entries are at the table's last decimal. The gap for weddell is unexplained.",
)
def damuth_type_3(ds: xr.Dataset) -> Finding:
    return _within_twofold(ds, 2)


@result(
    "Suppl. Figs. 36 and 37",
    "Under Damuth's law almost all species must self-regulate, and always more than 80%",
    "damuth_maps",
    remark="Three of the seven webs, the right way round.",
)
def damuth_maps(ds: xr.Dataset) -> Finding:
    share = _needed_share(ds)
    return f"Even odds at the best q need P = {span(share)}", bool(share.min() > 0.8)


@result(
    "Section 8.2",
    "Schneider et al.'s stored runs with 30 plants: persistence 0.65 with 10 animals, 0.59 with 30",
    "allometric_dynamics",
    remark="The paper does not print the equations; [here they are](allometric-dynamics.md).",
    tolerance=BY_PROCESSOR,
)
def schneider(ds: xr.Dataset) -> Finding:
    runs = ds.persistence.sel(animals=[10, 30])
    mean, error = runs.mean("replicate"), runs.std("replicate") / np.sqrt(runs.sizes["replicate"])
    words = " and ".join(f"{x:.2f} ± {e:.2f}" for x, e in zip(mean.values, error.values, strict=True))
    return words, bool((abs(mean - [0.653, 0.587]) < 2 * np.hypot(error, 0.021)).all())


@result(
    "Suppl. Figs. 38 and 39",
    "Persistence 0.67 and 0.77 (lognormal masses; without and with interference), 0.46 and 0.63 (uniform)",
    "allometric_large",
    remark="The paper leaves two choices open; [their effect](allometric-dynamics.md#149-plants-and-209-animals).",
    tolerance=BY_PROCESSOR,
)
def large_webs(ds: xr.Dataset) -> Finding:
    runs = ds.persistence.sel(masses=["lognormal", "uniform"]).transpose("masses", "interference", "replicate")
    runs = runs.sortby(runs.interference.isnull()).values.reshape(4, -1)
    mean, error = runs.mean(axis=1), runs.std(axis=1, ddof=1) / np.sqrt(runs.shape[1])
    words = ", ".join(f"{x:.2f} ± {e:.2f}" for x, e in zip(mean, error, strict=True))
    return words, bool((abs(mean - [0.67, 0.77, 0.46, 0.63]) < 2.5 * error).all())


RESULTS = (
    table_2,
    *barabas_theory.RESULTS,
    resolvent,
    least_share,
    published_maps,
    ecopath_maps,
    search,
    trophic_pattern,
    basal_and_top,
    damuth_type_2,
    damuth_type_3,
    damuth_maps,
    schneider,
    large_webs,
)
