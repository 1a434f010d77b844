"""The schedulers that a run starts, on loopback, as seen by a client that was not given their keys."""

import importlib.util
import urllib.request
from contextlib import contextmanager

import dask
import pytest
from distributed import Client, Security
from processes import install

from foodweb import InputError
from sweeps.config.composing import from_keywords
from sweeps.running import clusters, jobs
from sweeps.studies.driver import prepare

QUEUE = {"kind": "slurm", "scheduler_options": {"host": "127.0.0.1"}}


@pytest.fixture
def scheduler(here, monkeypatch):
    sbatch = "cp $1 job; ls -ld $(dirname $1) > folder; echo Submitted batch job 7"
    install(here, monkeypatch, sbatch=sbatch, squeue="echo 7 PENDING None", scancel="true")

    @contextmanager
    def started(cluster, tell=print):
        found = prepare(from_keywords(None, {"cluster": cluster}, print))
        with clusters.start(found.study.cluster, None, (found.space.grid, found.layout, None), 0, tell) as executor:
            yield executor._client.scheduler.address

    return started


def is_let_in(address, security=None):
    try:
        with Client(address, security=security, timeout=1, set_as_default=False) as client:
            return client.run_on_scheduler(lambda: 1) == 1
    except OSError:
        return False


@pytest.mark.parametrize("cluster", [QUEUE, pytest.param({"workers": 1}, marks=pytest.mark.slow)])
def test_a_client_without_the_keys_is_turned_away(cluster, scheduler):
    with scheduler(cluster) as address:
        assert address.startswith("tls://127.0.0.1")
        assert not is_let_in(address.replace("tls", "tcp"))
        # One that trusts any scheduler, so that only the scheduler can be the one to refuse.
        stranger = Security.temporary()
        context = stranger.get_connection_args("client")["ssl_context"]
        context.verify_mode = 0
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Security, "_get_tls_context", lambda *given: context)
            assert not is_let_in(address, stranger)
    with scheduler(cluster | {"security": False}) as address:
        assert is_let_in(address)


def test_a_jobs_keys_are_in_its_script_alone(scheduler, here):
    before = set(here.iterdir())
    with scheduler(QUEUE):
        command, _, keys = (here / "job").read_text().partition("--name")[2].partition("\n")
        assert {path.name for path in set(here.iterdir()) - before} == {"job", "folder"}
    assert ("--tls" in command, len(keys) > 2000) == (False, True)
    assert (here / "folder").read_text().startswith("drwx------")


def test_a_sites_own_keys_and_other_protocols_are_left_alone():
    def checked(**given):
        cluster = from_keywords(None, {"cluster": QUEUE | given}, print)["cluster"]
        return clusters.check_cluster(cluster, notes.append)

    notes = []
    with dask.config.set({"distributed.comm.tls.ca-file": "site.pem"}):
        assert (checked(protocol="tls")["security"], checked()["security"], notes) == (False, True, [])
    assert jobs.options(checked(protocol="ucx://"))["protocol"] == "ucx://"
    assert "has no TLS" in notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("cluster", [QUEUE, {"workers": 1}])
def test_the_dashboard_is_served_on_loopback(cluster, scheduler):
    notes = []
    with scheduler(cluster | {"dashboard": True}, notes.append):
        address = notes[0].split()[-1]
        assert address.startswith("http://127.0.0.1:")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as page:
            assert b"Dask Diagnostic UI" in page.read()


def test_a_dashboard_asks_for_what_it_lacks(run, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *more: None if name == "bokeh" else find(name, *more))
    with pytest.raises(InputError, match="dashboard extra"):
        run(cluster={"dashboard": True})
