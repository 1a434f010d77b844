"""Every example in the README and the manual, page by page, in an empty folder."""

import doctest
import inspect
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import sweeps
from sweeps.config.composing import composed
from sweeps.config.overrides import normalised
from sweeps.studies.driver import prepare

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
GENERATED = runpy.run_path(str(ROOT / "docs" / "generate.py"))
BLOCK = re.compile(r"(<!-- checked, not run -->\n)?^```(\w*)(?: file=(\S+))?\n(.*?)^```", re.DOTALL | re.MULTILINE)
NEED_DATA = ("README", "gallery", "designs", "damuth", "files", "structured")


def read(path):
    return path.read_text("utf-8")


def command(line, only_checked, cli):
    """The make targets and the installs have tests of their own, so here they need only exist."""
    program, *words = shlex.split(line, comments=True)
    if program == "make":
        assert re.search(rf"^{words[0]}:", read(ROOT / "Makefile"), re.MULTILINE)
    elif program == "pip":
        extras = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
        assert set(re.findall(r"\w+", words[1])) <= set(extras)
    elif program in ("source", "python3"):
        assert words in ([".venv/bin/activate"], ["-m", "venv", ".venv"])
    elif only_checked:
        assert prepare(composed([normalised(word, (), print) for word in words[1:]])[0][1]).study.grid.samples
    else:
        assert program == "foodweb"
        status, _, errors = cli(shlex.join(words))
        assert status == 0, errors


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=lambda page: page.stem)
def test_the_examples_run(page, cli, here, request):
    if page.stem in NEED_DATA:
        request.getfixturevalue("published_data")
    names = {}
    for only_checked, language, file, text in BLOCK.findall(read(page)):
        if file:
            (here / file).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "sh":
            for line in text.splitlines():
                command(line, only_checked, cli)
        else:
            assert language in ("text", "pycon", "bat", "r")
    plt.close("all")
    if page.stem == "tutorial":
        assert all((here / name).stat().st_size > 5000 for name in ("map.png", "question.html", "question.csv"))
        assert names["ds"].study.threshold("P").min(skipna=False) > 0.5
        assert names["ds"].study.compare().rmse.idxmin() == "resolvent"


@pytest.mark.parametrize("name", GENERATED["PAGES"])
def test_the_generated_pages_are_current(name):
    assert read(ROOT / "docs" / name) == GENERATED["PAGES"][name](), "run `make docs`"


@pytest.mark.slow
def test_the_examples_in_the_docstrings_run(run):
    names = {"sweeps": sweeps, "ds": run(S=[20, 40], d=1, sigma="geomspace(0.1, 1, 10)", replicates=40)}
    for name, thing in GENERATED["public"]():
        examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), dict(names), name, None, 0)
        failed, tried = doctest.DocTestRunner().run(examples)
        assert not failed, name
        assert tried or name == "ds.study" or issubclass(thing, Exception), name
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert page.name == "README.md" or f"(docs/{page.name})" in read(ROOT / "README.md")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
