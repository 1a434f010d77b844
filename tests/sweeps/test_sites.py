"""What shared machines ask of a run, beside their queues."""

from pathlib import Path

from processes import assert_same


def test_a_widened_pilot_takes_about_as_many_files_as_a_fresh_store(run):
    def f(a: int = 0, b: int = 0):
        return a + 100 * b

    whole = {"experiment": f, "a": list(range(30)), "b": list(range(30))}
    run(experiment=f, a=[0], b=[0], out="widened")
    assert_same(run(**whole, out="widened"), run(**whole, out="fresh"))
    widened, fresh = (sum(path.is_file() for path in Path(out).rglob("*")) for out in ("widened", "fresh"))
    assert widened <= 2 * fresh


def test_another_sweeper_hides_neither_errors_nor_results(cli):
    status, _, errors = cli("run -m hydra/sweeper=basic cluster=serial S=-5")
    assert (status, errors.startswith("error: S=-5 is not allowed")) == (2, True)
    status, output, _ = cli("run -m hydra/sweeper=basic cluster=serial S=5 replicates=2")
    assert (status, output.count("2 samples computed")) == (0, 1)
