"""What columns mean: each kind of table that was once misread, with its right value."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import foodweb
from foodweb import InputError
from foodweb.readers.surveys import read_survey
from foodweb.webs import nulls

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
RIGHT = -0.0471


@pytest.fixture(autouse=True)
def _tables(here, fixtures):
    shutil.copytree(fixtures / "tables", here, dirs_exist_ok=True)


@pytest.fixture
def measured(run, here):
    def one(**parameters):
        out = f"{len(list(here.glob('*.zarr')))}.zarr"
        return run(**{"experiment": "measured", "web": "links.csv", "s": 0.1, "replicates": 1, "out": out} | parameters)

    return one


def size(web):
    return len(web.names), len(web.links)


def eats(web):
    return {(web.names[j], web.names[i]) for i, j in web.links}


def notes(dataset):
    return " ".join(json.loads(dataset.attrs["notes"]))


@pytest.mark.parametrize(
    ("file", "options", "expected", "note"),
    [
        ("pooled_plots.csv", {}, (4, 4), "by=plot"),
        ("pooled_plots.csv", {"by": "plot", "select": "south"}, (3, 2), None),
        ("pooled_plots.csv", {"keep": "plot == 'north'"}, (3, 2), None),
        ("life_stages.csv", {}, (4, 5), "life_stages=true"),
        ("life_stages.csv", {"life_stages": True}, (6, 5), None),
        ("life_stages.csv", {"keep": "res.lifestage != 'adult' & `con.lifestage` != 'adult'"}, (3, 2), None),
        ("node_ids.csv", {}, (4, 4), "resource: ResourceSpeciesID, consumer: ConsumerSpeciesID"),
        ("node_ids.csv", {"columns": {"resource": "ResourceNodeID", "consumer": "ConsumerNodeID"}}, (5, 4), None),
        ("zero_counts.csv", {}, (4, 4), "count 0"),
        ("zero_counts.csv", {"columns": {"count": None}}, (4, 6), "count is 0"),
        ("zero_counts.csv", {"keep": "count > 5"}, (4, 3), None),
        ("refuted.tsv", {}, (3, 2), "refute"),
        ("v_columns.csv", {}, (4, 4), "V7 = 7"),
        ("abundance_row.csv", {}, (4, 3), "Abundance"),
        ("globi_species.csv", {}, (3, 2), None),
        ("with_function.RData", {}, (4, 4), None),
        ("list_of_communities.RData", {"select": "young"}, (3, 2), None),
        ("list_of_communities.RData", {"select": "fields$old"}, (3, 2), None),
        ("objects.RData", {"select": "graph"}, (3, 2), "basal: moss"),
        ("objects.RData", {"select": "model"}, (3, 4), None),
        ("nested.rds", {"select": "south"}, (3, 2), None),
        ("unnamed.rds", {"select": "2"}, (2, 1), None),
    ],
)
def test_webs(file, options, expected, note, here):
    web = foodweb.read_web(file, **options)
    assert size(web) == expected
    assert note in " ".join(web.notes) if note else not web.notes
    assert not (here / "was_run").exists()


def test_a_verb_says_who_eats():
    assert eats(foodweb.read_web("verb_column.csv")) == eats(foodweb.read_web("links.csv"))
    rows = [["a", "does", "b"], ["moss", "eaten by", "grazer"], ["hunter", "eats", "grazer"], ["bee", "visits", "moss"]]
    web = foodweb.read_web(rows, columns={"source": "a", "target": "b"})
    assert eats(web) == {("grazer", "moss"), ("hunter", "grazer")}
    assert "visits (1)" in web.notes[0]
    assert eats(foodweb.read_web("list_of_communities.RData", select="old")) == eats(web)


def test_stages_turn_with_their_species():
    header = ["sourceTaxonName", "sourceLifeStageName", "interactionTypeName", "targetTaxonName", "targetLifeStageName"]
    web = foodweb.read_web([header, ["frog", "adult", "eats", "fly", "larva"]], life_stages=True)
    assert eats(web) == {("frog: adult", "fly: larva")}


@given(st.permutations(range(5)), st.permutations(range(3)))
def test_named_columns_are_found_in_any_order(columns, rows):
    header = ["Genus", "epithet", "food item", "prey", "seen"]
    body = [["Aus", "bus", "moss", "x", "1"], ["Aus", "cus", "Aus bus", "y", "2"], ["Aus", "cus", "moss", "z", "0"]]
    table = [[row[n] for n in columns] for row in (header, *(body[n] for n in rows))]
    web = foodweb.read_web(table, columns={"consumer": "genus+epithet", "resource": "food.item", "count": "seen"})
    assert eats(web) == {("Aus bus", "moss"), ("Aus cus", "Aus bus")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "plots"}, "by=plots names no column.*plot, resource, consumer"),
        ({"columns": {"consumer": "consumr"}}, "did you mean consumer"),
        ({"columns": {"consumr": "plot"}}, "did you mean consumer"),
        ({"columns": {"plot": "consumer"}}, "meaning comes first"),
        ({"columns": {"biomass": "plot"}}, "no table of nodes"),
        ({"columns": {"probability": "plot"}}, "line 2.*not a number"),
        ({"keep": "plot == north"}, "needs quotes"),
        ({"keep": "plot == 'east'"}, "leaves no row.*north, south"),
        ({"keep": "plot > 3"}, "text for a number"),
        ({"keep": "open('x')"}, "no function open"),
        ({"life_stages": True}, "no columns of life stages"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        foodweb.read_web("pooled_plots.csv", **options)


@pytest.mark.parametrize(
    ("nodes", "columns"),
    [
        ("nodes.csv", None),
        ("rates_per_individual.csv", None),
        ("mixed_units.csv", None),
        ("other_headings.csv", {"biomass": "meanB"}),
        ("hidden_columns.csv", {"total_loss": "loss.Jh.pop"}),
        ("biomass_sd.csv", "{biomass_sd: null}"),
    ],
)
def test_node_tables_in_other_words_give_the_same_abscissa(measured, nodes, columns):
    assert measured(nodes=nodes, columns=columns).abscissa.item() == pytest.approx(RIGHT, abs=5e-5)


def test_areas_are_converted_and_a_column_of_units_is_refused(here):
    text = (here / "mixed_units.csv").read_text()
    (here / "ha.csv").write_text(text.replace("ind/m2", "ind/ha").replace(",10000,", ",1e8,").replace(",100,", ",1e6,"))
    assert read_survey("links.csv", "ha.csv")[0].biomass == pytest.approx([1000, 100, 50, 10])
    (here / "litres.csv").write_text(text.replace("ind/m2", "ind/L"))
    with pytest.raises(InputError, match="area with a volume"):
        read_survey("links.csv", "litres.csv")
    (here / "units.csv").write_text("name,biomass,unit,loss\nmoss,1,kg,1\ngrazer,9,g,1\nborer,9,g,1\nhunter,1,g,1\n")
    with pytest.raises(InputError, match="column unit has several units"):
        read_survey("links.csv", "units.csv")


def test_every_unused_column_is_named_and_so_is_the_source_of_the_losses(measured):
    told = notes(measured(nodes="hidden_columns.csv"))
    assert "agility, armour, toxins, above, litter, soil, loss.Jh.pop; the losses come from body_mass" in told


def test_detritus_that_eats_is_refused_until_the_links_are_turned(measured):
    files = {"web": "backwards_links.csv", "nodes": "backwards_nodes.csv"}
    with pytest.raises(InputError, match=r"detritus \(Detritus\) eats and is not eaten"):
        measured(**files)
    turned = measured(**files, columns={"resource": "predator", "consumer": "prey"})
    assert turned.abscissa.item() == pytest.approx(-0.0423, abs=5e-5)


def test_two_species_with_like_codes_are_not_merged():
    for merge in (False, True):
        with pytest.raises(InputError, match="has no row for WORMB"):
            read_survey("near_links.csv", "near_nodes.csv", merge_similar=merge)


def test_a_matrix_may_have_remarks_but_growth_rates_make_it_a_model(run, cli):
    assert run(matrix="remarks_column.csv", replicates=1).abscissa.item() == pytest.approx(-1)
    facts = json.loads(cli("inspect growth_column.csv --json")[1])
    assert facts["equilibrium"] == pytest.approx({"Aus": 0.2, "Bus": 4})
    assert (facts["abscissa"], facts["stable"]) == (pytest.approx(0.8), False)
    for parameter in ("web", "matrix"):
        with pytest.raises(InputError, match=r"growth rates, so it is a Lotka–Volterra model.*equilibrium=assembled"):
            run(**{parameter: "growth_column.csv"}, out="model.zarr")


def test_a_table_of_other_things_is_no_web_for_having_remarks():
    with pytest.raises(InputError, match="not a number"):
        foodweb.read_web([["file", "size", "count", "note"], ["a.csv", "3", "2", "good"], ["b.csv", "5", "4", "bad"]])


def test_a_store_without_errors_by_species_goes_on_without_them(measured, here):
    text = (here / "biomass_sd.csv").read_text()
    (here / "mine.csv").write_text(text.replace("biomass (SD)", "spread"))
    measured(nodes="mine.csv", out="old.zarr")
    (here / "mine.csv").write_text(text)
    resumed = measured(nodes="mine.csv", out="old.zarr", replicates=3)
    assert resumed.abscissa.values == pytest.approx([RIGHT] * 3, abs=5e-5)
    assert "written without errors by species" in notes(resumed)


def test_inspect_shows_what_each_column_was_taken_as(cli):
    shown = cli("inspect node_ids.csv")[1]
    assert "ConsumerSpeciesID → consumer" in shown
    assert "ignored         ConsumerNodeID, ResourceNodeID" in shown
    assert "0.6667 as L/(S(S−1)/2), and 0.2500 as L/S²" in shown
    for line in ("inspect hidden_columns.csv", "inspect links.csv --nodes hidden_columns.csv"):
        taken = {x["heading"]: x["meaning"] for x in json.loads(cli(f"{line} --json")[1])["columns"]["nodes"]}
        assert (len(taken), taken["body_mass"], taken["loss.Jh.pop"]) == (10, "body_mass", None)
    assert "meanB → biomass" in cli("inspect other_headings.csv 'columns={biomass: meanB}'")[1]
    for line in ("pooled_plots.csv by=plot", "list_of_communities.RData"):
        webs = json.loads(cli(f"inspect {line} --json")[1])["webs"]
        assert [(web["species"], web["links"]) for web in webs] == [(3, 2), (3, 2)]


@pytest.mark.slow
def test_the_command_line_takes_mappings_and_conditions_and_can_repeat_itself(cli, here):
    import sweeps

    (here / "odd.csv").write_text('a b,c (x),kind\nmoss,grazer,"x, y"\ngrazer,hunter,"x, y"\nmoss,bee,z\n')
    words = ["columns={resource: a b, consumer: c (x)}", "keep=kind=='x, y'"]
    assert cli("run web=odd.csv measures=links replicates=1 cluster=serial", *words)[0] == 0
    ds = sweeps.open_study("study.zarr")
    assert ds.links.values.item() == 2
    assert cli(ds.attrs["command"].removeprefix("foodweb "), "cluster=serial")[0] == 0


@pytest.mark.slow
def test_errors_by_species_have_the_measured_mean_and_deviation(measured):
    from foodweb.measured.survey import with_errors

    survey, rng = read_survey("links.csv", "biomass_sd.csv")[0], np.random.default_rng(0)
    drawn = np.array([with_errors(survey, rng).biomass for _ in range(8000)])
    assert drawn.mean(axis=0) == pytest.approx([1000, 100, 50, 10], rel=0.03)
    assert drawn.std(axis=0) == pytest.approx([50, 60, 5, 8], rel=0.07)
    found = measured(nodes="biomass_sd.csv", replicates=100).abscissa.values
    assert np.quantile(found, 0.2) < RIGHT < np.quantile(found, 0.8)


@pytest.mark.slow
def test_each_replicate_draws_its_links(run, measured, here):
    (here / "p.csv").write_text("prey,predator,p\nmoss,grazer,1\nmoss,borer,1\ngrazer,hunter,0.2\nborer,hunter,0.5\n")
    options = {"web": "p.csv", "columns": {"probability": "p"}, "replicates": 400}
    links = run(**options, measures="links", rewire=["none", "random"]).links
    assert links.sel(rewire="none").mean() == pytest.approx(2.7, abs=0.1)
    assert (links.sel(rewire="none") == links.sel(rewire="random")).all()
    # The hunter must keep some food, which it does with the probability 0.6.
    flux = measured(**options, nodes="nodes.csv", measures="flux").flux.sel(consumer="hunter")
    shares = (flux.sel(resource=["grazer", "borer"]) > 0).mean("replicate")
    assert shares.values == pytest.approx([0.2 / 0.6, 0.5 / 0.6], abs=0.06)


@pytest.mark.slow
def test_nulls_keep_two_layers(run):
    ds = run(study="my_web", web="pollination.csv", replicates=6)
    for rewire in ds.rewire.values:
        drawn = [ds.study.matrix(rewire=rewire, replicate=n) for n in range(6)]
        for M in drawn:
            feeding = (M < 0) & (M.T > 0)
            assert feeding.sum() == 36
            assert (feeding.any(axis=0).sum(), (feeding.any(axis=0) & feeding.any(axis=1)).sum()) == (16, 0)


@pytest.mark.parametrize("model", nulls.REWIRINGS[1:])
@pytest.mark.parametrize("density", [0, 0.4])
def test_each_species_stays_in_its_layer_however_sparse_the_web(model, density):
    rng, web = np.random.default_rng(0), np.zeros((14, 14), dtype=bool)
    web[:5, 5:] = rng.random((5, 9)) < density
    web[np.arange(9) % 5, np.arange(5, 14)] = True
    drawn = np.array([nulls.layered(web, model, rng) for _ in range(40)])
    assert (drawn[:, :5, 5:].sum(axis=(1, 2)) == web.sum()).all()
    assert drawn.sum() == 40 * web.sum()
    assert drawn[:, :, 5:].any(axis=1).all()
    assert model == "cascade" or drawn[:, :5].any(axis=2).all()
    assert len({one.tobytes() for one in drawn}) > 30
    if model != "curveball":
        assert not nulls.reweighted(web.astype(float), model, rng)[5:].any()


@pytest.mark.slow
def test_r_objects_bring_their_biomasses_and_flows(measured):
    south = measured(nodes="nodes_by_plot.csv", by="plot", select="south").abscissa.item()
    assert measured(web="objects.RData", select="graph").abscissa.item() == pytest.approx(south)
    nested = measured(web="nested.rds", nodes="nested.rds", select="each").abscissa
    assert nested.sel(select="north").item() == pytest.approx(south)
    assert nested.sel(select="south").item() != pytest.approx(south)
    flux = measured(web="objects.RData", select="model", measures="flux").flux.sel(consumer="grazer", replicate=0)
    assert flux.sel(resource=["moss", "litter"]).values == pytest.approx([40, 10])
    soil = read_survey("list_of_communities.RData", select="young")[0]
    assert (soil.loss.tolist(), soil.efficiency.tolist()) == ([0.5, 2, 0.3], pytest.approx([1, 0.2, 0.24]))


@pytest.mark.slow
def test_published_r_objects(shared_data):
    folder = shared_data / "collections"
    assert size(foodweb.read_web(folder / "BalticFW.Rdata")) == (34, 207)
    assert size(foodweb.read_web(folder / "oyster.rda")) == (6, 12)
    assert read_survey(folder / "oyster.rda")[0].is_detritus.sum() == 1
    assert len(read_survey(folder / "Holtkamp2011.rda", select="Young")[0].names) == 21
    assert "PredColl" not in read_survey(folder / "Holtkamp2011.rda", select="Old")[0].names  # Its biomass is 0.


@pytest.mark.slow
def test_the_columns_of_a_table_of_masses_may_be_named(run, here):
    (here / "plain.csv").write_text("name,mass\nmoss,0.001\ngrazer,0.01\nborer,0.5\nhunter,20\n")
    (here / "odd.csv").write_text("w,who,mass of all\n20,hunter,1\n0.001,moss,2\n0.01,grazer,3\n0.5,borer,4\n")
    given = {"experiment": "damuth", "web": "links.csv", "replicates": 1, "measures": "least_d"}
    named = run(**given, masses="odd.csv", columns={"name": "who", "body_mass": "w"}, out="odd.zarr")
    assert named.least_d.item() == run(**given, masses="plain.csv").least_d.item()


def test_an_error_has_the_unit_that_its_heading_gives(here):
    def deviations(mean, error):
        (here / "pair.csv").write_text("resource,consumer\nmoss,grazer\n")
        (here / "two.csv").write_text(f"name,{mean},{error},loss\nmoss,50,10,0\ngrazer,5,20,1\n")
        return read_survey("pair.csv", "two.csv")[0].biomass_sd.tolist()

    assert deviations("biomass", "biomass SD (%)") == [5, 1]
    assert deviations("biomass (%)", "biomass SD (%)") == [10, 20]
    with pytest.raises(InputError, match="different units"):
        deviations("biomass (g/m2)", "biomass SD (g/ha)")
