"""Every file that we write is whole, or leaves the earlier one alone."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from sweeps.analysis.writing import Unfailing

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


def test_hdf5_reads_back_what_a_full_disk_refused(here):
    data = xr.Dataset({"x": ("n", np.arange(20_000.0))})
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Unfailing(here / "a.nc") as file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, before[1]))
        try:
            data.to_netcdf(file, engine="h5netcdf")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        file.seek(0)
        file.readinto(content := bytearray(200_000))
        with pytest.raises(OSError, match="too large"):
            file.check()
    assert data.x.values.tobytes() in content
