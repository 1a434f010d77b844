import json

import numpy as np
import pytest

from reproduce import RESULTS, allesina_tang, barabas, guard
from reproduce.__main__ import chosen
from reproduce.results import run, span
from reproduce.small import SMALL


@pytest.mark.slow
def test_table_1_of_allesina_and_tang(tmp_path):
    datasets = [run(name, arguments, tmp_path) for name, arguments in allesina_tang.table_1.commands.items()]
    ours, corrected = allesina_tang.largest_stable(*datasets), np.array(list(allesina_tang.TABLE_1.values()))
    assert allesina_tang.is_near(ours, corrected).all()
    # The table as printed must fail.
    assert not allesina_tang.is_near(ours[3:, 1:], corrected[3:, :0:-1]).any()


@pytest.fixture(scope="module")
def small(tmp_path_factory, published_data):
    """The datasets of a result, at the small size."""
    folder = tmp_path_factory.mktemp("reproduce")
    return lambda result: [
        run(name, arguments, folder, f"{SMALL[name]} cluster=serial figure=null")
        for name, arguments in result.commands.items()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("result", RESULTS, ids=lambda result: result.name)
def test_a_published_result_is_as_recorded(result, small):
    assert guard.faults(result, guard.outcome(result, small(result)), "small") == []


@pytest.mark.slow
def test_the_guard_sees_what_could_go_wrong(small):
    result = barabas.ecopath_maps
    (ds,) = small(result)

    def faults(stable):
        return " ".join(guard.faults(result, guard.outcome(result, [ds.assign(stable=stable)]), "small"))

    with pytest.raises(ValueError, match="a figure is missing"):
        faults(ds.stable.where(ds.matrix != "ecopath_67", 0))
    assert "stable had" in faults(ds.stable.where((ds.matrix != "ecopath_67") | (ds.q != 0.5) | (ds.P != 0)))
    assert "agrees with the paper" in faults(ds.stable.where(ds.P > 0.8, 0))
    assert "and gives" in faults(ds.stable.shift(P=-2, fill_value=1))


def test_every_result_has_a_record_and_no_figure_may_be_missing():
    recorded = json.loads(guard.RECORD.read_text("utf-8"))
    assert list(recorded["small"]) == list(recorded["full"]) == [result.name for result in RESULTS]
    for values in ([], [1.0, np.nan]):
        with pytest.raises(ValueError, match="a figure is missing"):
            span(values)


def test_recording_chosen_results_keeps_the_others(tmp_path, monkeypatch):
    before, names = guard.recorded("full"), [result.name for result in RESULTS]
    (tmp_path / "copy.json").write_bytes(guard.RECORD.read_bytes())
    monkeypatch.setattr(guard, "RECORD", tmp_path / "copy.json")
    new = {result.name: guard.Outcome("1 of 2", False, {}) for result in chosen(["barabas.table_*"])}
    guard.record(new, "full", names)
    assert list(new) == ["barabas.table_2"]
    assert guard.recorded("full") == before | new != before
    with pytest.raises(SystemExit, match="no result is called table_2"):
        chosen(["table_2"])
