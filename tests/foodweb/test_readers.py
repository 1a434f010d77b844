import csv
import gzip
import io
import pickle
import re

import numpy as np
import pandas as pd
import pond
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from foodweb import InputError, InputWarning, read_web
from foodweb.readers import files, quantities
from foodweb.readers.files import Reading
from foodweb.webs import structure

pytestmark = pytest.mark.filterwarnings("ignore::foodweb.InputWarning")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="web.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_is_pond(web):
    names = [name.lower() for name in web.names]
    assert {(names[i], names[j]) for i, j in zip(*web.adjacency.nonzero(), strict=True)} == pond.PAIRS
    assert dict(zip(names, structure.trophic_levels(web.adjacency), strict=True)) == pytest.approx(pond.LEVELS)


@pytest.mark.parametrize("name", [*pond.TEXTS, *pond.BINARIES])
def test_every_format(name, saved):
    assert_is_pond(read_web(saved(pond.TEXTS.get(name) or pond.BINARIES[name](), name)))


def test_folders_objects_and_one_web_of_many(tmp_path, saved):
    cheddar = read_web(pond.write_cheddar(tmp_path / "pond"))
    assert cheddar.masses == pytest.approx(pond.MASSES)
    labelled = xr.DataArray(pond.FRAME)
    for web in (
        cheddar,
        *map(read_web, (pond.FRAME, pond.EDGES, pond.GRAPH, labelled)),
        read_web(saved(pond.MANY_CSV), select="pond"),
    ):
        assert_is_pond(web)
    assert_is_pond(read_web(pond.FRAME.T, rows="consumers"))
    with pytest.raises(InputError, match=r"2 webs \(pond, ditch\).*select="):
        read_web(saved(pond.MANY_CSV))
    with pytest.raises(InputError, match="did you mean pond"):
        read_web(saved(pond.MANY_CSV), select="pnd")


def test_forms_without_names(saved):
    npy, bare = io.BytesIO(), pd.DataFrame(pond.ADJACENCY)
    np.save(npy, pond.ADJACENCY)
    texts = [
        *(bare.to_csv(header=header, index=index) for header, index in ((0, 0), (1, 1), (1, 0))),
        bare.to_csv(sep=" ", header=False, index=False),
        (bare / 4).to_csv(sep=" ", decimal=",", header=False, index=False),
        bare.set_axis(range(1, 7)).set_axis([f"V{n}" for n in range(1, 7)], axis=1).to_csv(),
        npy.getvalue(),
    ]
    sources = [saved(text, f"{n}.txt") for n, text in enumerate(texts)]
    for source in (*sources, pond.ADJACENCY, pond.ADJACENCY.tolist(), bare, sparse.csr_array(pond.ADJACENCY)):
        assert np.array_equal(read_web(source).adjacency, pond.ADJACENCY), source


def cells(change):
    return lambda text: "\n".join(",".join(map(change, line.split(","))) for line in text.splitlines())


def first_line(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVINGS = {
    **{
        code: (lambda text, code=code: text.encode(code))
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
}
TABLE_SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "title": lambda text: "The pond in June\n\n" + text,
    "citation": lambda text: '"Anon, A., 2001. Ponds; a survey, 12, 1-9",,,\n' + text,
    "bare citation": lambda text: "Anon, A. (2001)\n" + text,
    "comment": lambda text: "# made on Monday, by hand\n" + text,
    "rows of separators": lambda text: text.replace("\n", "\n,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "margin": lambda text: "," + text.rstrip().replace("\n", "\n,"),
    "quotes": cells(lambda cell: f'"{cell}"'),
    "stray spaces": cells(lambda cell: f" {cell}\xa0 "),
    "upper-case header": first_line(str.upper),
}


@pytest.mark.parametrize("saving", [*SAVINGS, *TABLE_SAVINGS])
@pytest.mark.parametrize(
    "name", ["matrix.csv", "rectangular.csv", "r-short-header.csv", "blank-zeros.csv", "edges.csv"]
)
def test_tables_as_saved(name, saving, saved):
    assert_is_pond(read_web(saved((SAVINGS | TABLE_SAVINGS)[saving](pond.TEXTS[name]))))


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", ["pond.scor", "pond.net", "decimal-comma.csv", "r-table.txt"])
def test_other_text_as_saved(name, saving, saved):
    assert_is_pond(read_web(saved(SAVINGS[saving](pond.TEXTS[name]), name)))


def test_an_assumed_direction_is_said_with_the_basal_species(saved, recwarn):
    with pytest.warns(InputWarning, match="rows as resources.*basal: pike;.*rows=consumers"):
        read_web(saved(pond.FRAME.T.to_csv()))
    assert read_web(saved(pond.MATRIX_CSV), rows="resources").notes == read_web(saved(pond.EDGES_CSV)).notes == ()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (",a,b\na,0,0\nb,0,0\n", "no links"),
        (",a,b,c\na,0,1,1\nb,0,0\nc,0,0,0\n", "line 3: has 3 cells"),
        (",a,b,c\na,0,1,1\nb,0,lots,1\nc,0,0,0\n", "line 3: 'lots' is not a number"),
        (",a,b,c\na,0,1,1\n,0,0,1\nc,0,0,0\n", "line 3: the row has entries but no label"),
        ("0,1,1\n0,0,1\n", "2×3"),
        ("resource,consumer\na,b\nc,\n", "line 3: a link lacks"),
        ("resource,consumer\na,b\nc, sp.,d\n", "line 3: has 3 cells"),
        ('resource,consumer\n"a,b\nc,d\ne,f\n', "line 2: a quote"),
        ("one,other\na,b\nb,c\n", "cannot tell which column"),
        ("*Vertices 2\n*Edges\n1 2\n", "no direction"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3"),
        ("*Vertices 999999999999\n", "20,000 species"),
        (pickle.dumps(pond.FRAME), "pickle"),
        ('<!DOCTYPE g [<!ENTITY a "aaa">]><graphml><graph>&a;</graph></graphml>', "not a readable GraphML"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals_name_the_file_and_the_cause(content, words, saved):
    with pytest.raises(InputError, match=f"web.csv.*{words}"):
        read_web(saved(content))


def test_an_array_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "web.npy", np.array([[{}, 1], [0, 0]]), allow_pickle=True)
    with pytest.raises(InputError, match="not a readable NumPy"):
        read_web(tmp_path / "web.npy")


def test_limits(saved, tmp_path):
    with (tmp_path / "vast.csv").open("wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    chain = "resource,consumer\n" + "".join(f"s{n},s{n + 1}\n" for n in range(files.MOST_SPECIES))
    packed = gzip.compress(b"0" * 2**24) * 17
    for path, words in (
        (tmp_path / "vast.csv", "256 MB"),
        (saved(packed, "a.gz"), "256 MB"),
        (saved(chain), "20,000 species"),
    ):
        with pytest.raises(InputError, match=words):
            read_web(path)
    assert len(read_web(saved(chain.rstrip().rpartition("\n")[0])).links) == files.MOST_SPECIES - 1


LABELS = st.text("abcdeé ,;\"'<=$-", min_size=2, max_size=8).map(lambda text: " ".join(f"s{text}".split()))


@given(
    st.lists(LABELS, min_size=2, max_size=9, unique=True), st.integers(0, 999), st.sampled_from(",;\t"), st.booleans()
)
def test_random_webs_round_trip(saved, names, seed, separator, as_edges):
    adjacency = np.random.default_rng(seed).random((len(names),) * 2) < 0.4
    adjacency[0, 1] = True
    links = {(names[i], names[j]) for i, j in zip(*adjacency.nonzero(), strict=True)}
    frame = (
        pd.DataFrame(sorted(links), columns=["prey", "predator"])
        if as_edges
        else pd.DataFrame(adjacency * 1, names, names)
    )
    web = read_web(saved(frame.to_csv(sep=separator, index=not as_edges)))
    assert {(web.names[i], web.names[j]) for i, j in web.links} == links


CONTENTS = {name: text.encode() for name, text in pond.TEXTS.items()} | {
    name: make() for name, make in pond.BINARIES.items()
}
CONTENTS["plain.RData"] = gzip.decompress(CONTENTS["matrix.RData"])
READERS = (
    lambda path, reading: read_web(path).links,
    quantities.read_community_matrix,
    quantities.read_flows,
    quantities.read_pairs,
    lambda path, reading: quantities.read_species_masses(path, tuple(pond.NAMES), reading),
)


@settings(max_examples=500)
@given(st.sampled_from(sorted(CONTENTS)), st.floats(0, 1), st.integers(0, 4000), st.binary(max_size=4))
def test_damaged_files_give_a_result_or_one_clear_line(saved, name, where, cut, junk):
    at = int(where * len(CONTENTS[name]))
    path = saved(CONTENTS[name][:at] + junk + CONTENTS[name][at + cut :], name)
    for read in READERS:
        try:
            answer = read(path, Reading(name))
        except InputError as error:
            answer = error
        assert (
            answer.size if isinstance(answer, np.ndarray) else re.fullmatch(rf".*{re.escape(name)}.*;.*", str(answer))
        )


def test_a_community_matrix_is_aligned_by_label_and_exact(saved):
    M = pd.DataFrame(np.random.default_rng(0).standard_normal((6, 6)) * 1e3, pond.NAMES, pond.NAMES)
    for text in (
        M.iloc[:, ::-1].to_csv(),
        M.to_csv(sep=";", decimal=","),
        M.to_csv(sep=" ", header=False, index=False).replace("-", "−"),
    ):
        assert np.array_equal(quantities.read_community_matrix(saved(text), Reading("M")), M)
    for text, words in (
        (",a,b\na,0,NA\nb,1,0\n", "line 2"),
        ('0,"1,234"\n1,0\n', "thousands"),
        ("0;1,5\n-2.5;0\n", "decimal comma"),
    ):
        with pytest.raises(InputError, match=words):
            quantities.read_community_matrix(saved(text), Reading("M"))


@pytest.mark.parametrize(
    "text",
    [
        "-1,0.5\n-2,0.25\n",
        "x,y\n-1,0.5\n-2,0.25\n",
        "consumer;resource\n0,5;-1\n0,25;-2\n",
        '"","V1","V2"\n"1",-1,0.5\n"2",-2,0.25\n',
        "Strengths\nx y\n-1 .5\n-2 2.5e-1\nNA 1\n",
    ],
)
def test_pair_tables(text, saved):
    assert quantities.read_pairs(saved(text), Reading("pairs")).tolist() == [[-1, 0.5], [-2, 0.25]]


def test_mass_tables(saved):
    text = "id,res.taxonomy,res.mass.mean.g.,res.mass.min.g.,con.mass.mean.g.\n1,a,2,1,30\n2,b,-999,1,5\n3,c,4,1,50\n"
    reading = Reading("masses")
    assert quantities.read_mass_pairs(saved(text), reading).tolist() == [[30, 2], [50, 4]]
    assert "dropped 1 of 3" in reading.notes[0]
    assert quantities.read_species_masses(saved("species,mass\nB,2\na,1\n"), ("a", "b"), reading).tolist() == [1, 2]


@pytest.mark.parametrize("gap", ["NA,7", ",7", "7,", "n/a,n/a"])
@pytest.mark.parametrize("at", [0, 1])
def test_a_record_with_a_gap_is_dropped_and_never_taken_for_the_headings(gap, at, saved):
    rows, reading = ["0.5,-1", "0.25,-2"], Reading("pairs")
    rows.insert(at, gap)
    found = quantities.read_pairs(saved("\n".join(["consumer,resource", *rows])), reading)
    assert found.tolist() == [[-1, 0.5], [-2, 0.25]]
    assert reading.notes == ["pairs: dropped 1 of 3 rows, each of which lacks a number"]


@pytest.mark.parametrize(
    "text", ["mass,species\n2,b\n1,a", "species,mass,remark\nb,2,ok\na,1,ok", "b,2\nc,NA\na,1", "mass\n1\n2"]
)
def test_masses_of_species(text, saved):
    reading = Reading("masses")
    assert quantities.read_species_masses(saved(text), ("a", "b"), reading).tolist() == [1, 2]
    assert any("web's order" in note for note in reading.notes) == ("," not in text)


def test_doubtful_tables_are_refused(saved):
    with pytest.raises(InputError, match="line 2: '#DIV/0!' is not a number"):
        quantities.read_pairs(saved("consumer,resource\n#DIV/0!,-1\n1,-2\n2,-3"), Reading("pairs"))
    with pytest.raises(InputError, match="line 4: has several masses for a"):
        quantities.read_species_masses(saved("species,mass\na,1\nb,2\nA,3"), ("a", "b"), Reading("masses"))
    with pytest.raises(InputError, match="only one column of species"):
        read_web(saved("consumer,weight\nsnail,1.5\npike,2"))


def test_labels_that_nearly_match_are_pointed_out(saved):
    web = read_web(saved("resource,consumer\nalgae,snail.\nsnail,perch"))
    assert len(web.names) == 4
    assert "snail. ≠ snail" in web.notes[0]


def test_webs_as_people_publish_them(shared_data):
    rows = list(csv.DictReader((shared_data / "wild" / "expected.csv").read_text().splitlines()))
    assert len(rows) == 22
    for row in rows:
        if "WEB60" in row["file"]:
            with pytest.raises(InputError, match="line 3: column 10"):
                read_web(shared_data / "wild" / row["file"])
            continue
        web = read_web(shared_data / "wild" / row["file"], keep_bookkeeping=True)
        plain = read_web(shared_data / "wild" / row["file"])
        assert repr(plain) == ("Web(13 species, 34 links)" if "FW_002" in row["file"] else repr(web))
        assert any("near-identical" in note for note in plain.notes) == ("WEB214" in row["file"])
        if row["species"]:
            assert (len(web.names), web.adjacency.sum()) == (int(row["species"]), int(row["links"])), row["file"]
        for remark, warning in (
            ("-1 entries", "negative"),
            ("repeated label", "repeat"),
            ("<0.01", "bounds"),
            ("not UTF-8", "UTF-8"),
        ):
            assert (remark in row["remark"]) == any(warning in note for note in web.notes), row["file"]


@pytest.mark.parametrize(
    ("heading", "cells", "words"),
    [
        ("present", ("b", "1", "0"), "whatever its present (1, 0)"),
        ("eats", ("b", "yes", "No"), "whatever its eats"),
        ("interaction", ("b", "predation", "mutualism"), "whatever its interaction"),
        ("site", ("b", "north", "south"), "whatever its site"),
        ("site", ("none", "north", "north"), "'none' is taken as a species"),
    ],
)
def test_rows_that_may_be_no_feeding_links_get_a_note(heading, cells, words, saved):
    prey, one, other = cells
    with pytest.warns(InputWarning, match=re.escape(words)):
        read_web(saved(f"prey,predator,{heading}\na,b,{one}\n{prey},c,{other}\n"))
