"""S3, served by moto on loopback."""

import pytest
import s3fs
from moto.server import ThreadedMotoServer
from processes import assert_same, done, foodweb, free_port, wait_until

import sweeps

SECRET = "s3cr3t-that-must-not-leak"


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()
    files = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
    files.mkdir("bucket")
    yield files
    files.rm("bucket", recursive=True)  # The servers of one process share their buckets.
    server.stop()


GATED = """
import os, time

def f(rng, x: int = 0, d: float = 0.0):
    while x == 2 and not os.path.exists("open"):
        time.sleep(0.05)
    return rng.random() - d
"""


@pytest.mark.slow
def test_a_study_in_s3_is_killed_resumed_and_widened(bucket, cli, run, here):
    (here / "gated.py").write_text(GATED)
    out, study = "s3://bucket/a.zarr", "run experiment=gated.f x=0,1,2 replicates=3 cluster=serial"
    with foodweb(f"{study} out={out}") as process:
        wait_until(lambda: done(out))
        assert f"being written by process {process.pid}" in cli(f"{study} out={out}")[2]
    assert 0 < done(out) < 9
    (here / "open").touch()
    status, output, errors = cli(f"{study} d=0,1 out={out}")
    assert status == 0, errors
    assert_same(sweeps.open_study(out), run(experiment="gated.f", x=[0, 1, 2], d=[0, 1], replicates=3))
    stored = b"".join(bucket.cat("bucket/a.zarr", recursive=True, on_error="omit").values())
    assert b"format_version" in stored
    assert SECRET not in output + errors + stored.decode("latin-1")
    status, _, errors = cli(f"{study} out=s3://no-such-bucket/a.zarr")
    assert (status, errors.count("\n")) == (2, 1)


@pytest.mark.slow
def test_parts_in_s3_widen_a_study_there(bucket, cli, run):
    out, study = "s3://bucket/a.zarr", "run S=6,9 cluster=serial measures=abscissa"
    assert cli(f"{study} replicates=3 out={out}")[0] == 0
    assert [cli(f"{study} replicates=8 out={out} part={n}/2")[0] for n in (1, 2)] == [0, 0]
    status, output, _ = cli(f"gather {out}")
    assert (status, "2 of 2 finished" in output) == (0, True)
    assert_same(sweeps.open_study(out), run(S=[6, 9], replicates=8, measures="abscissa"))
