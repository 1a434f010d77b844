"""Many webs as one axis, with their covariates."""

import csv
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import sweeps
from foodweb import InputError
from foodweb.readers import sources
from foodweb.readers.choices import Choices
from foodweb.readers.collection import find_collection
from foodweb.readers.once import parsing_once
from foodweb.readers.webs import read_web_quietly

WEBS = {
    "east": [("moss", "grazer"), ("grazer", "hunter"), ("moss", "hunter"), ("hunter", "hunter")],
    "north": [("moss", "grazer"), ("grazer", "hunter"), ("grazer", "grazer")],
    "south": [("fern", "borer"), ("borer", "shrew"), ("borer", "borer")],
}
DEPTHS = {"east": 3, "north": 1, "south": 2.5, "west": 7}
SMALL = {"d": 1, "replicates": 3, "measures": ["abscissa", "links", "connectance"]}
HEADER = ("resource", "consumer")


def write(path, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def long_table(path, webs):
    write(path, [("plot", "depth", *HEADER), *((x, DEPTHS[x], *link) for x in webs for link in webs[x])])


def notes(dataset):
    return json.loads(dataset.attrs["notes"])


@pytest.fixture
def forms(here):
    long_table(here / "long.csv", WEBS)
    (here / "pools").mkdir()
    book = openpyxl.Workbook()
    sites = [
        ("name", "depth", "S", "rock type"),
        ("South", 2.5, 1, "chalk"),
        ("north", 1, 2, ""),
        ("east", 3, -999, "x"),
    ]
    for name, rows in ({x: [HEADER, *links] for x, links in WEBS.items()} | {"sites": sites}).items():
        write(here / "pools" / f"{name}.csv", rows)
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(here / "book.xlsx")
    return [
        {"web": "long.csv", "by": "plot"},
        {"web": "pools/*.csv", "sites": "pools/sites.csv"},
        {"web": "pools", "sites": "pools/sites.csv"},
        {"web": "book.xlsx", "select": "each", "sites": "book.xlsx"},
    ]


@pytest.mark.slow
def test_every_form_gives_each_web_the_values_that_it_has_alone(forms, run, monkeypatch):
    alone = [run(web=f"pools/{name}.csv", out=f"{name}.zarr", **SMALL).abscissa.values for name in WEBS]
    parsed, parse = [], sources._parsed
    monkeypatch.setattr(sources, "_parsed", lambda path, reading: parsed.append(path) or parse(path, reading))
    for n, form in enumerate(forms):
        parsed.clear()
        ds = run(**form, **SMALL, out=f"{n}.zarr")
        assert len(parsed) == len(set(parsed)) > 0
        assert ds.select.values.tolist() == list(WEBS)
        assert ds.depth.values.tolist() == [3, 1, 2.5]
        assert np.array_equal(ds.abscissa.values, alone)
        assert ds.connectance.values[:, 0] == pytest.approx([3 / 9, 2 / 9, 2 / 9])
        assert sum("cleaning removes" in note for note in notes(ds)) == 1


@pytest.mark.slow
def test_covariates_reach_exports_other_programs_and_merged_stores(forms, run, cli):
    for name, webs in (("a", ["east", "north"]), ("b", ["south"])):
        run(**forms[1], **SMALL, select=webs, out=f"{name}.zarr")
    assert cli("merge a.zarr b.zarr out=all.zarr")[0] == 0
    ds = sweeps.open_study("all.zarr")
    assert ds.rock_type.values.tolist() == ["x", "NA", "chalk"]
    assert np.array_equal(ds.site_S, [np.nan, 2, 1], equal_nan=True)  # S is a parameter.
    assert xr.open_zarr("all.zarr").depth.values.tolist() == [3, 1, 2.5]
    assert cli("export all.zarr all.csv")[0] == cli("export all.zarr all.nc")[0] == 0
    assert pd.read_csv("all.csv").groupby("select").depth.first().tolist() == [3, 1, 2.5]


@pytest.mark.slow
def test_more_sites_widen_a_store_and_covariates_may_come_later(here, run, cli):
    long_table(here / "long.csv", {name: WEBS[name] for name in ("north", "south")})
    first = run(web="long.csv", by="plot", **SMALL)
    long_table(here / "long.csv", WEBS)
    write(here / "sites.csv", [("plot", "pH"), ("east", 6), ("north", 7)])
    wider = run(web="long.csv", by="plot", sites="sites.csv", covariate="pH", **SMALL)
    assert np.array_equal(wider.abscissa.values[1:], first.abscissa.values)
    assert np.array_equal(wider.abscissa, run(web="long.csv", by="plot", out="fresh.zarr", **SMALL).abscissa)
    assert np.array_equal(wider.pH, [6, 7, np.nan], equal_nan=True)
    assert any("has no row for 1 of the webs" in note for note in notes(wider))
    long_table(here / "long.csv", WEBS | {"north": WEBS["east"]})
    with pytest.raises(InputError, match="content of long.csv has changed for north;"):
        run(web="long.csv", by="plot", **SMALL)
    (here / "long.csv").unlink()
    (here / "sites.csv").unlink()
    assert run(web="long.csv", by="plot", sites="sites.csv", **SMALL | {"replicates": 4}).abscissa.notnull().all()


def test_a_web_that_cannot_be_used_fails_alone_and_may_be_mended(here, run):
    long_table(here / "long.csv", WEBS | {"west": [("moss", "")]})
    with pytest.warns(Warning, match="fail"):
        ds = run(web="long.csv", by="plot", **SMALL)
    assert (ds.status.values.T == [1, 1, 1, 2]).all()
    assert all(ds[name].sel(select="west").isnull().all() for name in SMALL["measures"])
    assert "west cannot be used: long.csv, line 12: a link lacks" in ds.study.failures().message[0]
    with pytest.raises(InputError, match="west cannot be used"):
        sweeps.open_study("study.zarr").study.matrix(select="west")
    long_table(here / "long.csv", WEBS | {"west": [("moss", "vole")]})
    assert run(web="long.csv", by="plot", retry_failed=True, **SMALL).links.values[:, 0].tolist() == [3, 2, 2, 1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"by": "plot", "select": ["north", "sooth"]}, "did you mean south"),
        ({"by": "plots"}, "by=plots names no column"),
        ({"select": "each"}, "split it with by="),
        ({"by": "plot", "covariate": "depht"}, "did you mean depth"),
        ({"by": "plot", "covariate": "plot"}, "holds text"),
        ({"by": "plot", "covariate": ["depth", "plot"]}, "cannot be an axis"),
        ({"by": "plot", "random_effect": "depth"}, "3 webs in 3 groups"),
        ({"by": "plot", "sites": "pools/east.csv"}, "no column names the webs"),
        ({"covariate": "depth"}, "need many webs"),
        ({"web": "pools/*.tsv"}, "no file matches"),
    ],
)
def test_refusals_come_before_any_work(forms, run, here, given, message):
    with pytest.raises(InputError, match=message):
        run(**{"web": "long.csv"} | given)
    assert not (here / "study.zarr").exists()


def test_webs_that_differ_only_in_their_species_keep_their_own(forms, run):
    run(**forms[0], **SMALL)
    from sweeps.analysis.dataset import grid_of

    names = {x.member: x.arrays["names"].tolist() for x in grid_of(sweeps.open_study("study.zarr")).inputs.values()}
    assert (names["north"], names["south"]) == (["moss", "grazer", "hunter"], ["fern", "borer", "shrew"])


def test_two_columns_split_a_table(here, run):
    rows = [(plot, year, "moss", eater) for plot in "ab" for year in (2019, 2020) for eater in ("vole", "hare")]
    write(here / "years.csv", [("plot", "year", *HEADER), *rows])
    ds = run(web="years.csv", by="plot+year", **SMALL)
    assert ds.select.values.tolist() == ["a 2019", "a 2020", "b 2019", "b 2020"]
    assert (ds.year.values.tolist(), ds["plot"].values.tolist()) == ([2019, 2020] * 2, list("aabb"))
    assert any("by=plot+year" in note for note in notes(run(web="years.csv", by="plot", out="b.zarr", **SMALL)))


@pytest.mark.slow
def test_one_web_serves_many_sites(here, fixtures, run):
    shutil.copytree(fixtures / "tables", here, dirs_exist_ok=True)
    measured = {"experiment": "measured", "s": 0.1, "replicates": 1, "measures": ["abscissa", "species"]}
    ds = run(web="links.csv", nodes="nodes_by_plot.csv", by="plot", **measured)
    assert ds.species.values.ravel().tolist() == [4, 3]
    assert ds.abscissa.sel(select="north").item() == pytest.approx(-0.0471, abs=5e-5)
    write(here / "south_links.csv", [HEADER, *WEBS["north"][:2]])
    write(
        here / "south_nodes.csv",
        [("name", "biomass", "loss"), ("moss", 700, 0.5), ("grazer", 40, 2), ("hunter", 3, 0.3)],
    )
    for part in ("links", "nodes"):
        (here / "sites").mkdir(exist_ok=True)
        shutil.copy(f"{part}.csv", f"sites/north_{part}.csv")
        shutil.copy(f"south_{part}.csv", "sites")
    for n, web in enumerate(("sites/*_links.csv", "links.csv")):
        paired = run(web=web, nodes="sites/*_nodes.csv", out=f"{n}.zarr", **measured)
        assert np.array_equal(paired.abscissa, ds.abscissa)
    with (here / "nodes_by_plot.csv").open("a") as file:
        file.write("south,borer,0,0.8\n")  # A biomass of 0 is an absence.
    assert np.array_equal(run(web="links.csv", nodes="nodes_by_plot.csv", by="plot", **measured).abscissa, ds.abscissa)


@pytest.mark.slow
def test_the_new_names_stay_a_users_own(here, run):
    (here / "mine.py").write_text(
        "def scaled(M, by=2, keep=1, sites=1, columns=1, covariate=1, life_stages=1, random_effect=1):\n"
        "    return M * by * keep * sites * columns\n\n"
        "def connectance(M):\n    return 7.0\n"
    )
    write(here / "web.csv", [HEADER, *WEBS["east"]])
    plain = run(web="web.csv", out="plain.zarr", **SMALL)
    measures = ["abscissa", "mine.py:connectance"]
    ds = run(web="web.csv", transform="mine.py:scaled", keep=[1, 3], sites=5, **SMALL | {"measures": measures})
    assert ds.abscissa.sel(keep=3).values == pytest.approx(30 * plain.abscissa.values)
    assert (ds.connectance == 7).all()


@pytest.mark.slow
def test_all_of_gateway(shared_data):
    """Scottish Lake writes ten taxa both with tabs and with spaces. R counts those twice, and here they are merged."""
    path = shared_data / "collections" / "gateway.csv.gz"
    expected = pd.read_csv(path.with_name("gateway_expected.csv"), index_col="web").rename(
        lambda x: " ".join(x.split())
    )
    expected.loc["Scottish Lake", ["taxa", "nodes"]] -= 10
    with parsing_once():
        found = find_collection(path)
        assert sorted(found.names) == sorted(expected.index)
        assert len(found.names) == 290
        assert found.covariates["latitude"] == pytest.approx(expected.latitude[expected.latitude > -999].to_dict())
        for stages, columns in ((False, ["taxa", "links_by_taxon"]), (True, ["nodes", "links_by_stage"])):
            for name, counts in expected[columns].iterrows():
                reading = sources.start_reading(path, Choices(life_stages=stages))
                web = read_web_quietly(path, select=name, reading=reading)
                assert [len(web.names), len(web.links)] == counts.tolist(), name


def test_tables_as_people_type_them(here):
    rows = [
        ("plot", "depth", "kind", "count", *HEADER),
        ("north", "1.5", "eats", "many", "moss", "grazer"),
        ("North.", "１.５", "EATS", "2", "grazer", "hunter"),
        ("north", "1.5", "eats", "０", "moss", "hunter"),
        ("south", "3", "Eats.", "1", "moss", "borer"),
    ]
    write(here / "typed.csv", rows)
    write(here / "sites.csv", [("Site", "Soil", ""), ("plot", "pH", "clay"), ("north", "#DIV/0!", 1), ("south", 7, 2)])
    choices = Choices.of("plot", keep="kind == 'eats'")
    found = find_collection("typed.csv", sites="sites.csv", choices=choices)
    assert found.names == ("north", "south")
    assert (found.covariates["depth"], found.covariates["clay"]) == (
        {"north": 1.5, "south": 3},
        {"north": 1, "south": 2},
    )
    assert len(set(found.covariates["kind"].values())) == 1
    assert any("pH is taken as text" in note and "#DIV/0! in north" in note for note in found.notes)
    web = read_web_quietly("typed.csv", select="north", reading=sources.start_reading("typed.csv", choices))
    assert web.links.tolist() == [[0, 1], [1, 2]]
    rows = [
        ["source", "source stage", "verb", "target"],
        ["frog", "adult.", "ｅａｔｓ", "fly"],
        ["frog", "Adult", "eats", "bee"],
    ]
    web = read_web_quietly(rows, reading=sources.start_reading(rows, Choices(life_stages=True)))
    assert (web.names, len(web.links)) == (("fly", "frog: adult", "bee"), 2)


@pytest.mark.slow
def test_ready_matrices_and_webs_with_masses_make_collections_too(here, run):
    (here / "fits").mkdir()
    for name, rate in (("a", -1), ("b", -3)):
        write(here / "fits" / f"{name}.csv", [(rate, 1), (-1, rate)])
    assert run(matrix="fits", measures="abscissa", replicates=1).abscissa.values.ravel() == pytest.approx([-1, -3])
    long_table(here / "long.csv", {name: links[:2] for name, links in WEBS.items()})
    write(here / "masses.csv", zip(("moss", "fern", "grazer", "borer", "hunter", "shrew"), range(1, 7), strict=True))
    given = {"experiment": "damuth", "web": "long.csv", "by": "plot", "masses": "masses.csv", "replicates": 1}
    every, one = run(**given, out="every.zarr"), run(**given, select="south", out="one.zarr")
    assert every.least_d.sel(select="south").item() == one.least_d.item()


def test_a_column_that_is_read_again_leaves_no_old_value_behind(forms, run, here):
    given = {"web": "long.csv", "by": "plot", "sites": "heights.csv", "out": "again.zarr", **SMALL}
    write(here / "heights.csv", [("plot", "height"), ("east", 1000), ("north", 2000), ("south", 3000)])
    run(**given)
    write(here / "heights.csv", [("plot", "height"), ("east", 1), ("north", 2), ("south", "NA")])
    run(**given, select=["east"])
    assert np.array_equal(sweeps.open_study("again.zarr").height, [1, 2, np.nan], equal_nan=True)


def test_two_columns_that_could_name_the_webs_are_not_guessed_between(here):
    write(here / "numbered.csv", [("web", *HEADER), (1, "a", "b"), (2, "a", "c")])
    write(here / "sites.csv", [("rank", "pool", "pH"), (1, 2, 7), (2, 1, 5)])
    with pytest.raises(InputError, match="both rank and pool could name the webs"):
        find_collection("numbered.csv", sites="sites.csv")
    write(here / "sites.csv", [("rank", "Site", "pH"), (1, 2, 7), (2, 1, 5)])
    assert find_collection("numbered.csv", sites="sites.csv").covariates["pH"] == {"1": 5, "2": 7}


def test_a_name_that_looks_like_a_number_selects_its_own_web(here, cli):
    sizes = {"1.1": 1, "1.10": 2, "12": 3, "1_2": 4}
    write(here / "plots.csv", [("web", *HEADER), *((x, "moss", f"grazer {n}") for x in sizes for n in range(sizes[x]))])
    cli(
        "run",
        "web=plots.csv",
        "select=1.10,1_2",
        "d=1",
        "measures=links",
        "replicates=1",
        "cluster=serial",
        "out=a.zarr",
    )
    assert sweeps.open_study("a.zarr").links.squeeze().to_series().to_dict() == {"1.10": 2, "1_2": 4}
    (here / "mine.py").write_text("def doubled(select=1):\n    return {'twice': 2 * select}\n")
    cli("run", "experiment=mine.py:doubled", "select=1.10", "replicates=1", "cluster=serial", "out=b.zarr")
    assert sweeps.open_study("b.zarr").twice.values.item() == 2.2
