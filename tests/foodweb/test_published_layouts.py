"""Webs in the layouts and formats in which they are published."""

import io
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pond
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st

from foodweb import InputError, read_web
from foodweb.readers.similar import similar_pairs

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")
CHAIN = {("glowweed", "mudnib"), ("mudnib", "snapfin")}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="web.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def pairs(web):
    return {(web.names[i], web.names[j]) for i, j in web.links}


@pytest.mark.parametrize(
    ("name", "species", "links", "note"),
    [
        ("pajek_partition_first.paj", 3, CHAIN, ""),
        ("pajek_input_output.net", 3, CHAIN, "Input, Output, Respiration; keep_bookkeeping"),
        ("ecopath_import_sum.csv", 3, CHAIN, "Import, (1 - Sum)"),
        ("foodwebviz_columns.csv", 3, CHAIN, "Import, IsAlive, Biomass, Export, Respiration, TrophicLevel"),
        ("id_and_name_columns.txt", 3, CHAIN, "ids"),
        ("coded_entries.csv", 3, CHAIN | {("snapfin", "snapfin")}, "2b, 1c"),
        ("scor_third_number.scor", 2, {("glowweed", "mudnib")}, ""),
        ("cheddar_community.RData", 4, CHAIN, ""),
        ("globi.tsv", 3, CHAIN, ""),
        ("graph.gml", 2, {("glowweed", "mudnib")}, ""),
    ],
)
def test_samples(name, species, links, note, fixtures):
    web = read_web(fixtures / "faults" / name)
    assert (len(web.names), pairs(web)) == (species, links)
    assert note in " ".join(web.notes)


@pytest.mark.parametrize(
    ("name", "as_released"),
    [
        ("pajek_input_output.net", (6, 5)),
        ("ecopath_import_sum.csv", (5, 5)),
        ("foodwebviz_columns.csv", (9, 18)),
        ("rpath_basic_parameters.csv", (8, 12)),
    ],
)
def test_bookkeeping_can_be_kept(name, as_released, fixtures):
    web = read_web(fixtures / "faults" / name, keep_bookkeeping=True)
    assert (len(web.names), len(web.links)) == as_released


@pytest.mark.parametrize(
    "label", ["IMPORTS", "1 − Sum", "X.1...Sum.", "Biomass (t/km²)", "Trophic level", "7 Import", "diet_import"]
)
def test_bookkeeping_in_matrices_and_lists(label, saved):
    framed = pond.FRAME.reindex([*pond.NAMES, label], fill_value=1)
    listed = pond.EDGES_CSV + f"{label},pike\n"
    for text in (framed.to_csv(), framed.T.to_csv(index_label="predator"), listed):
        web = read_web(saved(text))
        assert (sorted(web.names), pairs(web)) == (sorted(pond.NAMES), pond.PAIRS)


@pytest.mark.parametrize("label", ["Imported detritus", "Sumac", "Plant biomass", "Terrestrial input"])
def test_species_that_only_sound_like_bookkeeping_stay(label, saved):
    assert (label, "pike") in pairs(read_web(saved(pond.EDGES_CSV + f"{label},pike\n")))


@pytest.mark.parametrize(
    "header",
    [
        "Group,Type,Biomass,PB,QB,EE",
        ",Trophic level,Biomass (t/km²),Production / biomass (/year),Q/B,Remark",
        "name,biomass,body_mass,efficiency,loss,depth",
    ],
)
def test_a_table_of_parameters_is_not_a_web(header, saved):
    with pytest.raises(InputError, match=r"line 2: is a table of parameters.*nodes="):
        read_web(saved(f"A title\n{header}\nperch,1,2,3,4,5\nalgae,1,2,3,0,1\n"))


def test_species_may_be_called_by_the_letters_of_parameters(saved):
    assert len(read_web(saved(",B,M,N\nx1,1,0,1\nx2,0,1,1\n")).links) == 4


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Mudnib (CG)", "Mudnib (N=10)"),
        ("Mudnib (S)", "Mudnib (n = 3)"),
        ("Mudnib [P]", "mudnib"),
        ("Mudnib (larva) (P)", "Mudnib (larva)"),
        ("Mudnibbus vulgaris", "Mudnibus vulgaris"),
        ("Hydropyschid I", "Hydropsychid I"),
        ("Eukiefferiella", "Eukieffidriella"),
        ("Mudnib sp.", "Mudnib spp"),
        ("snails", "snail*"),
        ("water-flea", "waterflea"),
    ],
)
def test_two_spellings_of_one_name(one, other):
    assert similar_pairs([one, "algae"], ["pike", other]) == [(one, other)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Perch (small)", "Perch (large)"),
        ("Perch (juv)", "Perch"),
        ("Perch (<10 cm)", "Perch (>10 cm)"),
        ("Perch <10 cm", "Perch >10 cm"),
        ("Perch (0+)", "Perch (N=4)"),
        ("Perch (S)", "Perch (L)"),
        ("Perch (YOY)", "Perch (adults)"),
        ("Species 11", "Species 12"),
        ("Species11", "Species12"),
        ("Cricotopus I", "Cricotopus II"),
        ("Baetis sp. A", "Baetis sp. B"),
        ("Microzooplankton", "Macrozooplankton"),
        ("crab male", "crab female"),
        ("bat", "cat"),
    ],
)
def test_two_species(one, other):
    assert similar_pairs([one], [other]) == []


def test_a_name_with_two_partners_stays_apart():
    assert similar_pairs(["Perch (north)", "Perch (south)"], ["Perch"]) == []


def test_split_species_are_named_and_can_be_merged(fixtures, saved):
    typo, suffixes = (fixtures / "faults" / f"label_{kind}.csv" for kind in ("typo", "suffixes"))
    assert "Mudnibbus vulgaris ≈ Mudnibus vulgaris; if each pair" in read_web(typo).notes[1]
    assert "Mudnib (CG) ≈ Mudnib (N=10), Snapfin (P) ≈ Snapfin (N=3)" in read_web(suffixes).notes[1]
    assert (len(read_web(typo).names), len(read_web(suffixes).names)) == (4, 5)
    for path in (typo, suffixes, saved("prey,predator\nalgae,mudnibb\nmudnib,pike\n")):
        assert sorted(read_web(path, merge_similar=True).adjacency.sum(axis=0)) == [0, 1, 1]


IDS = [3, 5, 6, 10, 11, 12]
_BODY = [",".join(map(str, row)) for row in pond.ADJACENCY]


def _rows(template):
    return "".join(
        template.format(id=n, name=x) + f",{row}\n" for n, x, row in zip(IDS, pond.NAMES, _BODY, strict=True)
    )


_BY_ID, _BY_NAME = ",".join(map(str, IDS)), ",".join(pond.NAMES)
LAYOUTS = {
    "ids above": f",,{_BY_ID}\n" + _rows("{id},{name}"),
    "headed": f"A pond\nNo.,Species,{_BY_ID}\n" + _rows("{id},{name}"),
    "names above": f"id,name,{_BY_NAME}\n" + _rows("{id},{name}"),
    "both above": f",,{_BY_ID}\n,,{_BY_NAME}\n" + _rows("{id},{name}"),
    "ids with decimals": f",,{_BY_ID}\n" + _rows("{id}.0,{name}"),
    "name first": f"name,id,{_BY_ID}\n" + _rows("{name},{id}"),
    "codes": "code,name," + ",".join(f"s{n}" for n in IDS) + "\n" + _rows("s{id},{name}"),
    "guilds": f"name,guild,{_BY_NAME}\n" + _rows("{name},wet"),
    "short header": f"{_BY_ID}\n" + _rows("{id},{name}"),
    "ecopath": ",Prey \\ predator,6,10,11,12\n"
    + "".join(f"{n},{x},{row[4:].replace('0', '')}\n" for n, x, row in zip(IDS, pond.NAMES, _BODY, strict=True))
    + ",Import,,,0.1,\n,Sum,1,1,1,1\n,(1 - Sum),0,0,1E-08,0\n",
    "coded": pond.MATRIX_CSV.replace("1", "2b", 4).replace("1", "1*"),
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_matrix(layout, separator, saved):
    web = read_web(saved(LAYOUTS[layout].replace(",", separator)))
    assert (web.names, pairs(web)) == (tuple(pond.NAMES), pond.PAIRS)


def test_a_column_whose_id_no_row_has_is_refused(saved):
    with pytest.raises(InputError, match="line 1: no row has the id of the column 13"):
        read_web(saved(LAYOUTS["ids above"].replace("12", "13", 1)))


def test_a_first_row_with_a_bad_cell_is_not_taken_for_the_header(saved):
    with pytest.raises(InputError, match="line 2: '#DIV/0!' is not a number"):
        read_web(saved("prey,mudnib,snapfin\nglowweed,#DIV/0!,0\nmudnib,0,1\nsnapfin,0,0\n"))


def test_species_that_look_like_codes_stay_species(saved):
    assert pairs(read_web(saved(",1a,2b,3c\n1a,0,1,0\n2b,0,0,1\n3c,0,0,0\n"))) == {("1a", "2b"), ("2b", "3c")}


def test_a_pajek_project(saved):
    network = pond.TEXTS["pond.net"]
    column = "*vertices 6\n" + "1\n" * 6
    text = f"% a pond\n*partition types\n{column}\n*network pond\n{network}*vector biomass\n{column}"
    assert pairs(read_web(saved(text))) == pond.PAIRS
    both = saved(text + '*Network ditch\n*Vertices 2\n1 "moss"\n2 "mite"\n*Arcs\n1 2\n')
    assert pairs(read_web(both)) == pond.PAIRS
    assert "select=" in read_web(both).notes[0]
    assert pairs(read_web(both, select="ditch")) == {("moss", "mite")}


@pytest.mark.parametrize("more", ["  5.100", " 2 0", " kcal"])
def test_scor_with_more_on_its_second_line(more, saved):
    assert pairs(read_web(saved(pond.TEXTS["pond.scor"].replace("6  5", "6  5" + more), "pond.txt"))) == pond.PAIRS


def test_cheddar_in_r_files(fixtures, saved):
    sample = fixtures / "faults" / "cheddar_community.RData"
    assert read_web(sample).masses.tolist() == [0.001, 0.1, 10, 2]
    assert repr(read_web(sample, select="Tarn$trophic.links")) == "Web(3 species, 2 links)"
    nodes = pd.DataFrame({"node": pond.NAMES, "M": pond.MASSES}).astype({"node": object})
    community = {"nodes": nodes, "trophic.links": pond.EDGES.astype(object)}

    def written(value, kind):
        converted = rdata.conversion.convert_python_to_r_data(value, file_type=kind)
        return saved(rdata.unparser.unparse_data(converted, file_type=kind))

    assert read_web(written(community, "rds")).masses == pytest.approx(pond.MASSES)
    collection = written({"lakes": {"pond": community, "tarn": community}}, "rda")
    assert pairs(read_web(collection, select="lakes$tarn")) == pond.PAIRS
    with pytest.raises(InputError, match=r"2 objects \(pond, tarn\)"):
        read_web(collection)


def test_globi_in_both_directions_and_with_other_interactions(saved):
    rows = ["mudnib,eats,glowweed", "mudnib,preyedUponBy,snapfin", "bee,pollinates,glowweed", "mudnib,eats,"]
    web = read_web(saved("\n".join(["source_taxon_name,interaction_type,target_taxon_name", *rows])))
    assert pairs(web) == CHAIN
    assert "pollinates (1)" in web.notes[0]
    assert "line 5" in web.notes[1]


@given(st.lists(st.text('abé &"[]#', min_size=1, max_size=6), min_size=2, max_size=7), st.integers(0, 999))
def test_gml_round_trip(saved, endings, seed):
    names = [" ".join(f"s{n}{ending}".split()) for n, ending in enumerate(endings)]
    adjacency = np.random.default_rng(seed).random((len(names),) * 2) < 0.4
    adjacency[0, 1] = True
    graph = nx.from_pandas_adjacency(pd.DataFrame(adjacency * 1, names, names), nx.DiGraph)
    web = read_web(saved("\n".join(nx.generate_gml(graph))))
    assert (web.names, pairs(web)) == (tuple(names), set(graph.edges))


def _zipped(member):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(member, "x")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('[{"node_from": 1,\n"node_to": 2}]', "JSON from Mangal"),
        ('{"nodes": [], "links": []}', "JSON"),
        ("\n".join(nx.generate_gexf(pond.GRAPH)), "GEXF"),
        ("digraph pond {\n a -> b;\n}", "DOT"),
        ("DL n=3\nformat = fullmatrix\ndata:\n0 1 0", "UCINET"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1", "Matrix Market"),
        ("<!DOCTYPE html>\n<html></html>", "HTML"),
        ("%PDF-1.4", "PDF"),
        (b"MATLAB 5.0 MAT-file\0", "MATLAB"),
        (b"\0\1\0\0Standard Jet DB\0", "Access database"),
        (_zipped("content.xml"), "OpenDocument"),
        (_zipped("web.csv"), "zip archive"),
        ("\n".join(nx.generate_gml(pond.GRAPH.to_undirected())), "no direction"),
        ("graph [\n directed 1\n node [ id 0", "never closed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_other_formats_are_named(content, words, saved):
    with pytest.raises(InputError, match=f"web.csv.*{words}.*; "):
        read_web(saved(content))
