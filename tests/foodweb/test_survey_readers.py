"""Node tables, Ecopath models, cheddar communities and SCOR files, as surveys."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from foodweb import InputError
from foodweb.measured.fluxes import equilibrium
from foodweb.measured.survey import with_losses
from foodweb.readers.surveys import read_survey

LINKS = (
    "resource,consumer,preference\nalgae,water flea,1\ndetritus,water flea,0.25\nwater flea,perch,1\nperch,perch,0.1\n"
)
NODES = """name,biomass,loss,efficiency,type
perch,1.5,0.4,0.9,animal
algae,1200.5,2,0.5,plant
water flea,8,3.25,0.8,animal
detritus,90,,0.2,detritus
"""
DIET = "Group,perch,water flea\nperch,0.05,\nwater flea,0.75,\nalgae,,0.6\ndetritus,,0.4\nImport,0.2,0\n"
RPATH = """Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,detritus,Nets,Nets.disc
perch,0,2,0.5,4,,,0,0.2,,1,0.15,0.05
water flea,0,,10,,0.8,0.25,0,0.2,,1,0,0
algae,1,5,50,,,,0,0,,1,0,0
detritus,2,,,,,,0,0,10,0,0,0
Nets,3,,,,,,,,,1,,
"""
SCOR = """Tarn
4 3
perch
water flea
algae
detritus
1 2
2 0.75
3 5
4 100
-1
1 1.6
3 300
-1
1 0.2
4 244.4
-1
1 5.4
2 16.5
3 50
-1
1 1 0.4
2 1 6
3 2 18
4 2 12
1 4 2
2 4 7.5
3 4 232
-1
"""
FLUXES = np.array([[0.4, 0, 0, 0], [6, 0, 0, 0], [0, 18, 0, 0], [0, 12, 0, 0]])
"""Of the Ecopath model and the SCOR file, worked by hand: perch take 6 of the 7.5 that water fleas produce."""


@pytest.fixture
def read(tmp_path):
    def from_texts(web, nodes=None, **options):
        for name, text in (("web.csv", web), ("nodes.csv", nodes or "")):
            (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        survey, notes = read_survey(tmp_path / "web.csv", nodes and tmp_path / "nodes.csv", **options)
        return survey, "\n".join(notes)

    return from_texts


def assert_same(found, expected):
    assert [name.lower() for name in found.names] == list(expected.names)
    for name, array in expected.arrays().items():
        assert name == "names" or np.allclose(found.arrays()[name], array, rtol=1e-12, equal_nan=True), name


def test_links_and_nodes(read):
    survey, notes = read(LINKS, NODES)
    assert (survey.names, notes) == (("perch", "algae", "water flea", "detritus"), "")
    assert survey.diet.tolist() == [[0.1, 0, 0, 0], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0.25, 0]]
    assert survey.biomass.tolist() == [1.5, 1200.5, 8, 90]
    assert survey.loss.tolist() == [0.4, 2, 3.25, 0]
    assert survey.is_detritus.tolist() == [False, False, False, True]


def _reordered(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())


SAVINGS = {
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")),
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "tabs and UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "title and footnote": lambda text: f"Biomass of the tarn, 2001\n\n{text}\nFrom a survey in June\n",
    "upper case": str.upper,
    "columns reversed": _reordered,
    "NA": lambda text: re.sub(r",(?=,|\n)", ",NA", text),
    "R's row names": lambda text: "".join(f"{n or ''}{',' * bool(n)}{x}\n" for n, x in enumerate(text.splitlines())),
    "pandas' index": lambda text: "".join(f"{n or ''},{x}\n" for n, x in enumerate(text.splitlines())),
    "units": lambda text: re.sub("(?i)biomass", "Biomass (g/m²)", text).replace("loss", "loss_per_year"),
    "a row of units": lambda text: text.replace("\n", "\n,g/m²,per year\n", 1),
    "a total": lambda text: text + "Total,1300,6",
    "a row twice": lambda text: text + text.splitlines()[1],
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(("web", "nodes"), [(LINKS, NODES), (DIET, RPATH)], ids=["nodes", "rpath"])
def test_tables_as_saved(web, nodes, saving, read):
    assert_same(read(web, SAVINGS[saving](nodes))[0], read(web, nodes)[0])


def test_other_forms_of_the_web(read, tmp_path):
    expected = read(LINKS, NODES)[0]
    matrix = pd.DataFrame(expected.diet, expected.names, expected.names)
    assert_same(read(matrix.iloc[::-1].replace(0, np.nan).to_csv(na_rep="NA"), NODES)[0], expected)
    assert_same(read(matrix.T.to_csv(), NODES, rows="consumers")[0], expected)
    assert_same(read(LINKS.replace("water flea", "water.flea"), NODES)[0], expected)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.read_csv(tmp_path / "nodes.csv").to_excel(book, sheet_name="species", index=False)
        matrix.to_excel(book, sheet_name="diets")
    assert_same(read_survey(tmp_path / "book.xlsx", tmp_path / "book.xlsx")[0], expected)


def test_near_names_are_refused_until_merging_is_asked_for(read):
    slipped = LINKS.replace("water flea,perch", "water fleas,perch")
    with pytest.raises(InputError, match="water fleas ≈ water flea; spell them alike, or set merge_similar=true"):
        read(slipped, NODES)
    assert_same(read(slipped, NODES, merge_similar=True)[0], read(LINKS, NODES)[0])


def test_what_is_not_given_is_guessed_aloud(read):
    survey, notes = read(
        LINKS, "species,B,body mass (g),eficiency\nperch,1,16,1\nalgae,9,,1\nwater flea,2,1,1\ndetritus,5,,1\nx,1,1,1"
    )
    assert with_losses(survey, -0.25).loss.tolist() == [0.355, 0, 0.71, 0]
    assert survey.efficiency.tolist() == [0.906, 0.545, 0.906, 0.158]
    for words in ("as detritus: detritus", "as plants: algae", "no link in the web: x", "columns eficiency", "usual"):
        assert words in notes
    assert "preferences=none" in read(LINKS.replace("preference", "diet fraction"), NODES)[1]


def test_a_cheddar_community_has_abundance_times_mass(tmp_path):
    (tmp_path / "trophic.links.csv").write_text("resource,consumer\nalgae,snail\n")
    (tmp_path / "nodes.csv").write_text("node,category,M,N\nsnail,invertebrate,0.5,6\nalgae,producer,1e-9,2e10\n")
    survey, _ = read_survey(tmp_path)
    assert (survey.biomass.tolist(), survey.body_mass.tolist()) == ([3, 20], [0.5, 1e-9])


def test_rpath(read):
    survey, notes = read(DIET, RPATH)
    assert equilibrium(survey).flux == pytest.approx(FLUXES)
    # Detritus gets 0.4 + 1.6 from perch, 1.5 + 6 from water fleas, 232 from algae, 0.05 discards and 10 from outside.
    assert survey.biomass == pytest.approx([2, 0.75, 5, 251.55 / 0.5])
    assert survey.loss == pytest.approx([0.2, 2, 46.4, 0])
    assert survey.exported[0] == pytest.approx(0.1)
    assert "not balanced" not in notes


def test_ecopath_with_ecosim(read):
    diet = ',Prey \\ predator,1,2\n1,perch,"0,05",\n2,water flea,"0,75",\n3,algae,,"0,6"\n4,detritus,,"0,4"\n'
    diet += ',Import,"0,2",\n,Sum,1,1\n,(1 - Sum),0,0\n'
    estimates = """,Group name,Trophic level,Hab area (proportion),Biomass in habitat area (t/km²),\
Production / biomass (/year),Consumption / biomass (/year),Ecotrophic Efficiency,Production / consumption
,Fish,,,,,,,
1,perch,3,"0,5",4,"0,5",4,"0,6","0,125"
2,water flea,2,1,"0,75",10,40,"0,8","0,25"
3,algae,1,1,5,50,0,"0,072",
4,detritus,1,1,100,,,"0,05",
"""
    percent = "prey,predator,diet (%)\nperch,perch,5\nwater flea,perch,75\nalgae,water flea,60\ndetritus,water flea,40"
    numbered = "prey,1,2\nperch,0.05,0\nwater flea,0.75,0\nalgae,0,0.6\ndetritus,0,0.4\n"
    for web in (diet, percent + "\nImport,perch,20", numbered):
        survey, _ = read(web, estimates)
        assert equilibrium(survey).flux == pytest.approx(FLUXES)
        assert (survey.biomass.tolist(), survey.is_detritus.tolist()) == ([2, 0.75, 5, 100], [0, 0, 0, 1])


def test_scor(read):
    survey, notes = read(SCOR)
    assert equilibrium(survey).flux == pytest.approx(FLUXES)
    assert survey.efficiency[:2] == pytest.approx([0.125, 0.25])
    assert survey.loss == pytest.approx([0.2, 2, 46.4, 0])
    assert "not balanced" not in notes


@pytest.mark.parametrize(
    ("web", "nodes", "words"),
    [
        (DIET, RPATH.replace("algae,1,5,50", "algae,1,5,3"), r"not balanced: EE is above 1 for algae \(1.2\)"),
        (DIET.replace("0.6", "0.3"), RPATH, r"diet of water flea \(0.7\) does not add up"),
        (SCOR.replace("2 16.5", "2 10"), None, "not balanced: .* for water flea"),
        (SCOR.replace("1 5.4", "1 6.6"), None, "respire too much .*: perch"),
        (LINKS + "perch,detritus,1\n", NODES, "links into detritus are not feeding"),
    ],
)
def test_doubts_are_noted_with_the_species(web, nodes, words, read):
    assert re.search(words, read(web, nodes)[1])


@pytest.mark.parametrize(
    ("web", "nodes", "words"),
    [
        (LINKS, None, "holds no biomasses; give nodes="),
        (NODES, LINKS, "is a table of parameters"),
        (LINKS, NODES.replace("biomass", "amount"), "no column of numbers headed biomass"),
        (LINKS, NODES.replace("biomass", "biomass (log10)"), "holds logarithms"),
        (LINKS, NODES.replace("1.5", ""), "line 2: gives no biomass for perch"),
        (LINKS, NODES.replace(",8,", ",0,"), "line 4: the biomass of water flea is not positive"),
        (LINKS, NODES.replace(",8,", ",8 g,"), "line 4: water flea has '8 g' under biomass"),
        (LINKS, NODES.replace("1.5", "1,5"), "line 2: has 6 cells"),
        (LINKS, NODES.replace("0.4", "NA"), "neither loss nor body_mass for perch"),
        (LINKS, NODES.replace("0.4", "-0.4"), "loss of perch is negative"),
        (LINKS, NODES.replace("0.9", "90"), "efficiency of perch"),
        (LINKS, NODES.replace("plant", "plnat"), "type of algae is not known"),
        (LINKS, NODES.replace("perch", "pike"), "has no row for perch"),
        (LINKS, NODES + "Perch,2,0.4,0.9,animal", "line 6: Perch is on line 2 too"),
        (LINKS, NODES.replace("efficiency", "Biomass (g)"), "several columns for biomass"),
        (LINKS.replace("0.25", "-1"), NODES, "from detritus to water flea has a negative weight"),
        (LINKS + "algae,water flea,2", NODES, "from algae to water flea is listed twice"),
        (LINKS.replace("resource,consumer", "consumer,resource"), NODES, r"line 3: the plants \(algae\) have diets"),
        (DIET, RPATH.replace("0.8,0.25", ",0.25"), "line 3: more than one of biomass, P/B and EE .* water flea"),
        (DIET, RPATH.replace("0.5,4", "0.5,"), "no positive Q/B for perch"),
        (DIET.replace("0.05", "0.9"), RPATH, r"diet of perch \(1.85\) adds up to more than 1"),
        (SCOR.replace("2 0.75\n", ""), None, "no positive biomass for water flea"),
        (SCOR.replace("2 1 6", "2 1 -6"), None, "line 23: the flow from water flea to perch .* not negative"),
    ],
    ids=lambda value: value[-25:] if value and "\n" not in value else "",
)
def test_refusals_name_the_species_and_the_fix(web, nodes, words, read):
    with pytest.raises(InputError, match=words) as refusal:
        read(web, nodes)
    assert "; " in str(refusal.value)


@given(st.permutations(range(4)), st.permutations(range(5)), st.sampled_from(",;\t"), st.floats(1e-9, 1e9))
def test_any_order_of_rows_and_columns_gives_each_species_its_own_numbers(read, rows, columns, separator, biomass):
    table = [line.split(",") for line in NODES.replace("1200.5", repr(biomass)).splitlines()]
    lines = [table[0], *(table[1 + n] for n in rows)]
    survey, _ = read(LINKS, "\n".join(separator.join(line[n] for n in columns) for line in lines))
    assert dict(zip(survey.names, survey.biomass, strict=True)) == {
        "perch": 1.5,
        "algae": biomass,
        "water flea": 8,
        "detritus": 90,
    }
    assert survey.diet[survey.names.index("detritus"), survey.names.index("water flea")] == 0.25


@settings(max_examples=200)
@given(
    st.sampled_from([(LINKS, NODES), (DIET, RPATH), (SCOR, None)]),
    st.booleans(),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text(',\n"-0.e9x ', max_size=3),
)
@pytest.mark.filterwarnings("error")
def test_damaged_files_give_a_sound_survey_or_one_clear_line(read, files, in_nodes, where, cut, junk):
    files, which = list(files), int(in_nodes and files[1] is not None)
    at = int(where * len(files[which]))
    files[which] = files[which][:at] + junk + files[which][at + cut :]
    try:
        survey = read(*files)[0]
    except InputError as error:
        survey = str(error)
    if isinstance(survey, str):
        assert re.fullmatch(r".*\.csv.*; .*", survey)
    else:
        assert (survey.biomass > 0).all()
        assert np.isfinite([survey.biomass, with_losses(survey, -0.25).loss, survey.efficiency, survey.exported]).all()
