"""Every file that we write is whole, or leaves the earlier one alone."""

import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")
COMMANDS = {
    "a.nc": "export a.zarr a.nc",
    "a.csv": "export a.zarr a.csv",
    "a.xlsx": "export a.zarr a.xlsx",
    "a.html": "report a.zarr",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_full_disk_gives_one_line_and_keeps_the_earlier_file(name, run, here):
    run(out="a.zarr", S=8, d=1, sigma=[0.3, 0.6], replicates=300, measures=["abscissa", "stable", "may"])
    (here / name).write_bytes(earlier := b"foodweb-sweeps made this earlier")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "sweeps", *COMMANDS[name].split()],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert f"{name} (File too large); make room" in done.stderr
    assert (here / name).read_bytes() == earlier
    assert {path.name for path in here.iterdir()} == {"a.zarr", name}


@pytest.mark.slow
def test_a_netcdf_file_of_many_chunks_stops_at_any_point(here):
    code = """
import resource, numpy, xarray, foodweb, sweeps
data = xarray.Dataset({"x": ("n", numpy.random.default_rng(0).random(600_000))}).chunk(20_000)
for room in (0, 3_000, 100_000, 2_000_000, resource.RLIM_INFINITY):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        data.study.to_netcdf("a.nc")
        print(xarray.load_dataset("a.nc").equals(data))
    except foodweb.InputError:
        print("full")
"""
    done = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == (["full"] * 4 + ["True"], "")
