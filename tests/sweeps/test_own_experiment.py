import numpy as np

import sweeps


def save(here, name, text):
    (here / name).parent.mkdir(exist_ok=True)
    (here / name).write_text(text)


def test_the_named_file_is_run_as_it_is_now(run, here):
    for n, name in enumerate(["v1/model.py", "v2/model.py", "v2/model.py", "v2/random.py"]):
        save(here, name, f"def f(r=1.0): return {n} * r")
        assert run(experiment=f"{name}:f", r=[1, 2], out=f"{n}.zarr").value.values.ravel().tolist() == [n, 2 * n]


def test_its_neighbours_travel_to_the_workers_and_its_command_repeats_it(cli, here):
    save(here, "models/neighbour.py", "def twice(x): return 2 * x")
    save(here, "models/lv.py", "import neighbour\ndef f(r=1.0): return neighbour.twice(r)")
    assert cli("run experiment=models/lv.py:f r=1,2 cluster.workers=1")[0] == 0
    ds = sweeps.open_study("study.zarr")
    assert ds.value.values.ravel().tolist() == [2, 4]
    assert "nothing was missing" in cli(ds.attrs["command"].removeprefix("foodweb "))[1]


def test_measures_and_arrays_of_several_lengths(run):
    def f(n: int = 3):
        return {"x": n, "path": np.ones(n)}

    assert run(experiment=f, n=[3, 5], measures=["default", "x"]).path.sum("path_0").values.tolist() == [[3], [5]]
    run(experiment=f, measures="x", out="x.zarr")
    assert run(experiment=f, measures=["x", "path"], out="x.zarr").path.values.tolist() == [[1, 1, 1]]
