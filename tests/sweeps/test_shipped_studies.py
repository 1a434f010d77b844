"""Every shipped study, run small, draws all its figures and has a report in plain words."""

import html
import re

import pytest
import yaml
from shipped import small

from sweeps.analysis.finding import finding
from sweeps.config.shipped import CONF, GROUPS, options, study_list

ERRORS = r"does not fit|Traceback|\b\w+Error\b|unhashable|\bnan\b|\bNone\b(?! of)|<class|[{}]"
STUMBLES = r"\b(\w+) \1\b|mean of mean|the (which|how|whose|their|of)\b|the measure\b"


@pytest.mark.slow
@pytest.mark.parametrize("name", options("study"))
def test_a_shipped_study_draws_its_figures_and_its_report(name, run, cli, here, published_data, recwarn):
    ds = run(**small(name), out="a.zarr")
    assert not (ds.status == 2).any()
    assert not [warning for warning in recwarn if "does not fit" in str(warning.message)]
    recipes = yaml.safe_load((CONF / "study" / f"{name}.yaml").read_text("utf-8"))["figure"]
    assert len([path for path in here.glob("a*.png") if path.stat().st_size > 5000]) == len(recipes)
    status, _, errors = cli("report a.zarr")
    assert status == 0, errors
    body = (here / "a.html").read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    assert body.count("<figure>") >= len(recipes)
    words = html.unescape(re.sub(r"<[^>]*>", "\n", re.sub(r"<pre.*?</pre>", "", body)))
    assert not re.findall(ERRORS, words)
    prose = " ".join(re.findall(r'(?:<figcaption>|id="finding">|id="methods">)(.*?)</(?:figcaption|p)>', body))
    assert not re.findall(STUMBLES, prose)
    sentences = finding(ds).sentences
    assert 1 <= len(sentences) <= 3
    assert max(len(sentence.split()) for sentence in sentences) <= 45


def test_the_help_lists_each_study_once_and_three_to_start_from_on_top():
    blocks = [block.splitlines() for block in study_list().split("\n\n")]
    assert [line.split()[0] for line in blocks[0][1:]] == ["tour", "my_web", "measured"]
    assert sorted(line.split()[0] for block in blocks for line in block[1:]) == options("study")
    assert {name for names in GROUPS.values() for name in names} <= set(options("study"))
