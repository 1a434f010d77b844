"""The package as others install it. Its dependencies are borrowed from this environment, so no index is needed."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parents[1]


def call(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "FOODWEB_DATA")}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_tour_from_another_folder(source, tmp_path):
    home, work = tmp_path / "env", tmp_path / "work"
    work.mkdir()
    venv.create(home)
    # A plain path does not run the .pth files there, so the editable install of this checkout stays out of sight.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    what = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=ROOT)
        what = next(tmp_path.glob("*.whl"))
    python, foodweb = home / "bin" / "python", home / "bin" / "foodweb"
    flags = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *flags, what, cwd=work)
    code = "import importlib.util as u, sweeps; print(sweeps.__file__); assert not u.find_spec('conf')"
    assert call(python, "-c", code, cwd=work).startswith(str(home))
    assert "figure: tour.png" in call(foodweb, "run", "study=tour", "replicates=2", "cluster=local", cwd=work)
    call(foodweb, "report", "tour.zarr", cwd=work)
    assert "serengeti" in call(foodweb, "data", "list", cwd=work)
    assert (xr.open_zarr(work / "tour.zarr").status == 1).all()
