"""What batch jobs ask for, and what is made of a queue's answers. test_slurm.py has a real queue."""

import signal
import socket
import sys

import dask
import pytest
from processes import assert_same, finished, foodweb, free_port, install, wait_until

import sweeps
from foodweb import InputError
from sweeps.config.composing import from_keywords
from sweeps.running import clusters, jobs, listings, memory, queue
from sweeps.studies.driver import prepare


def settings(kind, **given):
    return clusters.check_cluster(from_keywords(None, {"cluster": {"kind": kind} | given}, print)["cluster"])


def script(kind, **given):
    return jobs.script(settings(kind, **given), "tcp://127.0.0.1:1", "job")


@pytest.mark.parametrize("kind", ["slurm", "pbs", "sge"])
def test_batch_jobs_retire_before_their_walltime(kind):
    text = script(kind, queue="long", walltime=7200)
    assert all(words in text for words in ("long", "02:00:00", "--nthreads 1", "--nworkers 8", "--lifetime 6600s"))


def test_an_sge_job_asks_for_its_slots_and_its_memory():
    assert all(words in script("sge") for words in ("#$ -pe smp 8", "#$ -l mem_free=1907M"))
    own = script("sge", job_extra_directives=["-pe threaded 8"], resource_spec="h_vmem=4G")
    assert ("smp" in own, "mem_free" in own, "h_vmem=4G" in own) == (False, False, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"memory": 16000}, "--mem=16G"),
        ({"memory": "16000M"}, "--mem=15G"),
        ({"walltime": "120min"}, "-t 02:00:00"),
        ({"walltime": "1-12"}, "-t 36:00:00"),
        ({"walltime": "2-00:30:00"}, "-t 48:30:00"),
    ],
)
def test_memory_and_time_mean_what_slurms_users_mean(given, words):
    assert words in script("slurm", **given)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("cluster.walltime=120", "write 02:00:00 for minutes"),
        ("cluster.walltime=soon", "HH:MM:SS"),
        ("cluster.memory=16", "with a unit"),
        ("cluster.memory=lots", "as 16GB"),
        ("cluster.interface=ib9", "no network interface"),
        ("cluster.min_jobs=9", "above cluster.max_jobs"),
        ("cluster.processes=9", "does not fit"),
        ("cluster.cores=null", "give it a value"),
        ("S=6000", "has 2.0 GB of its job's memory"),
    ],
)
def test_settings_are_checked_before_anything_is_submitted(line, words, cli, here, tmp_path_factory, monkeypatch):
    install(tmp_path_factory.mktemp("queue"), monkeypatch, sbatch="touch submitted; exit 1")  # Never the real one.
    loopback = "" if "interface" in line else "cluster.scheduler_options.host=127.0.0.1"
    status, _, errors = cli(f"run cluster=slurm {loopback} {line}")
    assert (status, errors.count("\n"), list(here.iterdir())) == (2, 1, []), errors
    assert words in errors


def test_an_unquoted_walltime_in_a_study_file(here):
    (here / "own.yaml").write_text("defaults: [override /cluster: slurm]\ncluster: {walltime: 0:10:00, queue: a}\n")
    assert prepare(from_keywords("own.yaml", {}, print)).study.cluster["walltime"] == "00:10:00"
    (here / "own.yaml").write_text("defaults: [override /cluster: slurm]\ncluster:\n  walltime: 30:00\n")
    with pytest.raises(InputError, match="HH:MM:SS"):
        prepare(from_keywords("own.yaml", {}, print))


def test_a_sites_configuration_is_kept():
    jobs.cluster_class("slurm")
    site = {
        "jobqueue.slurm.scheduler-options": {"port": 8123, "host": "a"},
        "jobqueue.slurm.worker-extra-args": ["--x"],
    }
    with dask.config.set(site):
        found = jobs.options(settings("slurm", scheduler_options={"host": "b"}))
    assert (found["scheduler_options"]["port"], found["scheduler_options"]["host"]) == (8123, "b")
    assert found["worker_extra_args"][:2] == ["--x", "--lifetime"]


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/slurm/job_7/step_0", "slurm/job_7/memory.max"), ("4:cpu,memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_local_workers_fit_in_the_memory_of_their_cgroup(line, file, tmp_path):
    for name, text in (
        ("proc/self/cgroup", line),
        (f"sys/fs/cgroup/{file}", "400000000"),
        ("sys/fs/cgroup/memory.max", "max"),
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available_memory(tmp_path) == 4e8


posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins for a queue are shell scripts")


@posix
@pytest.mark.parametrize(
    ("kind", "answer", "held"),
    [
        ("pbs", "echo 'Job ID  User S\n7.head me dask 01:00 R 00:10\n8.head me dask 01:00 C 00:59'", ["7"]),
        ("sge", "echo 'job-ID prior\n   7 0.5 dask me qw 12/23\n   8 0.5 dask me Eqw 12/23\n 77 0.5 x me r'", ["7"]),
        ("slurm", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", []),
        ("slurm", "echo 'Unable to contact slurm controller' >&2; exit 1", None),
    ],
)
def test_a_queues_listing(kind, answer, held, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, qstat=answer, squeue=answer)
    found = listings.listing(kind, ["7", "8"])
    assert (None if found is None else list(found)) == held


@posix
@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ("true", "slurm-7.out, ends: module: not found"),
        ("echo 7 PENDING PartitionTimeLimit", "reason PartitionTimeLimit"),
    ],
)
def test_a_run_with_no_worker_and_no_job_stops_with_the_cause(answer, words, cli, here, monkeypatch):
    submit = "echo 'module: not found' > slurm-7.out; [ -e once ] && exit 1; touch once; echo Submitted batch job 7"
    install(here, monkeypatch, sbatch=submit, squeue=answer, scancel="true")
    monkeypatch.setattr(queue, "_ASK_SECONDS", 0)
    status, _, errors = cli("run S=5 cluster=slurm cluster.max_jobs=1 cluster.scheduler_options.host=127.0.0.1")
    assert (status, words in errors) == (1, True), errors


def test_lsf_counts_hours_and_minutes():
    text = script("lsf", queue="long", project="web", walltime="02:30:00", lsf_units="mb")
    assert all(f"#BSUB {words}\n" in text for words in ("-q long", '-P "web"', "-n 8", "-W 02:30", "-M 16000"))


def test_htcondor_takes_its_directives_as_keys():
    text = script("htcondor", cores=2, job_extra_directives={"+MaxRuntime": 3600})
    assert all(words in text for words in ("MY.DaskWorkerCores = 2", "+MaxRuntime = 3600", "--lifetime 3000s"))
    with pytest.raises(InputError, match="keys with values"):
        script("htcondor", job_extra_directives=["+MaxRuntime = 3600"])


def test_a_named_section_of_a_sites_configuration_is_kept():
    jobs.cluster_class("slurm")
    own = {"job-script-prologue": ["module load python"], "job-extra-directives": ["--qos=big"], "queue": "bigmem"}
    with dask.config.set({"jobqueue.big": dask.config.get("jobqueue.slurm") | own}):
        text = script("slurm", config_name="big")
    assert all(words in text for words in ("-p bigmem", "module load python", "#SBATCH --qos=big"))


@pytest.mark.parametrize(
    "job",
    [
        {"JOB_ID": "7", "NSLOTS": "3"},
        {"SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "12"},
        {"PBS_JOBID": "7", "NCPUS": "3"},
        {"LSB_JOBID": "7", "LSB_DJOB_NUMPROC": "3"},
        {"_CONDOR_JOB_AD": "ad", "OMP_NUM_THREADS": "3"},
        {"OMP_NUM_THREADS": "3"},
    ],
)
def test_local_workers_are_as_many_as_the_job_was_granted(job, monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 16)
    monkeypatch.setattr(clusters, "available_memory", lambda: 1e12)
    monkeypatch.setattr(clusters.os, "environ", job)
    assert clusters.local_workers({}, 0) == (3 if len(job) > 1 else 16)


@posix
@pytest.mark.parametrize(
    ("kind", "answer", "held"),
    [
        ("lsf", "echo 'JOBID USER STAT\n7 me PEND normal\n8 me EXIT normal'", ["7"]),
        ("lsf", "echo 'Job <7> is not found' >&2; exit 255", []),
        ("htcondor", "echo '7.0 2 undefined\n8.0 4 undefined'", ["7"]),
        ("htcondor", "echo 'Failed to fetch ads' >&2; exit 1", None),
    ],
)
def test_the_listings_of_lsf_and_htcondor(kind, answer, held, tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, bjobs=answer, condor_q=answer)
    found = listings.listing(kind, ["7", "8"])
    assert (None if found is None else list(found)) == held


ON_LOOPBACK = "cluster.max_jobs=1 cluster.scheduler_options.host=127.0.0.1"
ONE_WORKER = f"{ON_LOOPBACK} cluster.cores=1 'cluster.worker_extra_args=[--host,127.0.0.1]'"
CONDOR = """import os, re, shlex, shutil, sys, tempfile
keys = dict(re.findall(r"(?m)^(\\S+) = (.*)$", open(sys.argv[1]).read()))
os.environ["_CONDOR_SCRATCH_DIR"] = tempfile.mkdtemp(dir=".")
shutil.copy(keys["transfer_input_files"], os.environ["_CONDOR_SCRATCH_DIR"])
os.execv(keys["Executable"], ["sh", *shlex.split(keys["Arguments"][1:-1])])
"""
STAND_INS = {
    "lsf": {
        "bsub": "cat > job; sh job > log 2>&1 &\necho 'Job <7> is submitted to queue <normal>.'",
        "bjobs": "echo 7 me RUN",
        "bkill": "echo $* > cancelled",
    },
    "htcondor": {
        "condor_submit": f"cp $1 job; {sys.executable} condor.py job > log 2>&1 &\necho 1 job submitted to cluster 7.",
        "condor_q": "echo 7.0 2 undefined",
        "condor_rm": "echo $* > cancelled",
    },
}


@posix
@pytest.mark.slow
@pytest.mark.parametrize("kind", STAND_INS)
def test_a_job_of_lsf_or_htcondor_gets_its_keys_and_works(kind, here, run, monkeypatch):
    install(here, monkeypatch, **STAND_INS[kind])
    (here / "condor.py").write_text(CONDOR)
    status, output = finished(f"run S=8,9 replicates=5 cluster={kind} {ONE_WORKER}")
    assert status == 0, output
    assert ("tls://127.0.0.1" in (here / "log").read_text(), (here / "cancelled").read_text()) == (True, "7\n")
    assert_same(sweeps.open_study("study.zarr"), run(S=[8, 9], replicates=5, out="serial.zarr"))


@posix
@pytest.mark.slow
def test_a_job_on_another_cluster_is_watched_there_and_cancelled_when_the_session_closes(here, monkeypatch):
    squeue = 'case "$*" in *--clusters=b*) echo >> asked; echo 7 PENDING None;; *) exit 1;; esac'
    sbatch = "echo Submitted batch job 7 on cluster b"
    install(here, monkeypatch, sbatch=sbatch, squeue=squeue, scancel="echo $* >> cancelled")
    hangs_up = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with foodweb(f"run S=5 cluster=slurm {ON_LOOPBACK}", **hangs_up) as process:
        wait_until(lambda: (here / "asked").exists() and len((here / "asked").read_text()) > 2)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 128 + signal.SIGHUP
    assert (here / "cancelled").read_text() == "--clusters=b 7\n"


@posix
@pytest.mark.slow
def test_a_sample_that_gets_its_job_killed_is_found(here, monkeypatch):
    (here / "m.py").write_text("import os\ndef f(x=1): return os.kill(os.getpid(), 9) if x == 2 else x")
    sbatch = (
        "echo >> sent; n=$(wc -l < sent); cp $1 job$n; echo $n RUNNING None > state$n\n"
        "(sh job$n; echo $n OUT_OF_MEMORY None > state$n) > slurm-$n.out 2>&1 &\necho Submitted batch job $n"
    )
    install(here, monkeypatch, sbatch=sbatch, squeue="cat state*", scancel="true")
    status, output = finished(
        f"run experiment=m.f x=1,2,3 measures=value cluster=slurm cluster.nanny=false {ONE_WORKER}"
    )
    assert (status, "ran out of memory" in output) == (1, True), output
    assert sweeps.open_study("study.zarr").status.values.ravel().tolist() == [1, 2, 1]


@posix
@pytest.mark.slow
def test_a_run_that_can_reach_no_worker_stops_with_the_cause(here, monkeypatch):
    sbatch = "cp $1 job; sh job > log 2>&1 &\necho Submitted batch job 7"
    install(here, monkeypatch, sbatch=sbatch, squeue="echo 7 RUNNING None", scancel="true")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        listen, contact = (f"tcp://127.0.0.1:{port}" for port in (free_port(), closed.getsockname()[1]))
        extra = f"'cluster.worker_extra_args=[--listen-address,{listen},--contact-address,{contact}]'"
        status, output = finished(f"run S=5 cluster=slurm cluster.cores=1 cluster.nanny=false {ON_LOOPBACK} {extra}")
    assert (status, "open the firewall" in output, "Traceback" in output) == (1, True, False), output
