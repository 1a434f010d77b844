"""macOS and Windows, as far as any machine can stand in for them."""

import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from processes import assert_same

import sweeps
from sweeps.studies import command

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_no_command_in_the_manual_needs_a_shell_with_comments_or_lenient_patterns():
    """zsh, when typed into, has no comments, and refuses a pattern that matches nothing."""
    zsh = shutil.which("zsh") or (pytest.fail if os.environ.get("CI") else pytest.skip)("needs zsh")
    pages = [page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
    lines = [
        line for page in pages for block in re.findall(r"(?ms)^```sh\n(.*?)^```", page) for line in block.splitlines()
    ]
    script = "".join(f"printf '%s\\n' {line}\n" for line in lines)
    typed = subprocess.run(
        [zsh, "-f", "-i", "+o", "interactivecomments"], input=script, capture_output=True, text=True, check=False
    )
    assert "no matches found" not in typed.stderr
    assert typed.stdout == subprocess.run(["sh"], input=script, capture_output=True, text=True, check=True).stdout


def test_an_intel_mac_gets_versions_that_have_wheels_for_it():
    intel = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    declared = re.findall(r'(?m)^    "(numba.*|llvmlite.*)",$', (ROOT / "pyproject.toml").read_text())
    for name, newer in (("numba", "0.63"), ("llvmlite", "0.46")):
        wanted = [
            x for x in map(Requirement, declared) if x.name == name and (not x.marker or x.marker.evaluate(intel))
        ]
        assert not all(newer in x.specifier for x in wanted)


@pytest.mark.slow
def test_apples_blas_is_limited_before_it_loads(run, monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    on_worker = run(experiment=lambda x=0: float(os.environ.get("VECLIB_MAXIMUM_THREADS", 0)), cluster={"workers": 1})
    code = "import os, sys, sweeps.cli as c; c.main(['--help']); assert os.environ['VECLIB_MAXIMUM_THREADS'] == '1'"
    subprocess.run(
        [sys.executable, "-c", code + "; assert 'numpy' not in sys.modules"], check=True, capture_output=True
    )
    assert on_worker.value == 1


def test_the_command_that_finishes_a_study_suits_the_shells_of_windows(run, cli, monkeypatch):
    ds = run(S=[5, 6], C="min(1, 3/S)", where="web == 'random'", replicates=2, out="my study.zarr")
    monkeypatch.setattr(command, "os", types.SimpleNamespace(name="nt"))
    line = command.for_here(ds.attrs, "again here.zarr")
    # Both shells take double quotes as Python's own start-up does, which doubles one that is meant.
    words = [quoted.replace('""', '"') or bare for quoted, bare in re.findall(r'"((?:[^"]|"")*)"|(\S+)', line)]
    assert not re.search(r"['(\[]", re.sub(r'"[^"]*"', "", line))
    assert cli("", *words[1:], "cluster=serial")[0] == 0
    assert_same(sweeps.open_study("again here.zarr"), ds)
