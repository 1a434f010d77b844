import os
import shlex
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],  # Shrinking runs whole studies for minutes.
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def _need(folder, what):
    if folder is None or not folder.is_dir():
        # In CI a skip would hide that these tests never ran.
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return folder


@pytest.fixture(scope="session")
def published_data():
    folder = os.environ.get("FOODWEB_DATA")
    return _need(Path(folder) if folder else None, "FOODWEB_DATA, a folder of the published data")


@pytest.fixture(scope="session")
def shared_data(published_data):
    """The folder that holds third-party test data: flows/ and wild/, beside the published data."""
    return _need(published_data.parent / "wild", "flows/ and wild/ beside FOODWEB_DATA").parent


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    import scipy.linalg  # noqa: F401  (loads the second BLAS, so that the limit reaches it)

    with threadpool_limits(1):
        yield


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(here):
    """`run_study` in this process."""
    import sweeps

    def serial(**parameters):
        return sweeps.run_study(**{"cluster": "serial", "progress": False} | parameters).load()

    return serial


@pytest.fixture
def cli(here, capsys):
    """The command line in this process: its exit status, output and errors."""
    from sweeps.cli import main

    def call(line, *more):
        capsys.readouterr()
        return main([*shlex.split(line), *more]), *capsys.readouterr()

    return call
