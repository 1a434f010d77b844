"""The report in real Chromium with the network off, the closing words, the exports, and a notebook."""

import os
import re
import shlex
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from processes import assert_same

import sweeps
from foodweb import InputWarning
from sweeps.analysis.finding import finding

AWKWARD = ["</script><b>x", "=1+1", "$5_$6", "_<!--'\"\\"]
STUDIES = {
    "map": [{"web": "sylt", "pairs": "published", "P": "linspace(0.7,1,11)",
             "q": [0.5, 2.5, 4.5, 6.5], "draws": 4, "replicates": 5}],
    "profile": [{"pairs": "half_normal", "S": [30, 50], "C": [0.1, 0.2, 0.4], "d": 1, "sigma": "geomspace(0.3,4,15)"}],
    "sobol": [
        {"S": 20, "d": "interval(0,3)", "sigma": "interval(0.5,2)", "rho": "interval(-0.9,0.9)", "C": [0.2, 0.4]}
        | {"design": "saltelli", "points": 64, "replicates": 4}
    ],
    "measured": [{"study": "measured", "replicates": 20}],
    "own": [{"experiment": "ricker.growth", "r": "linspace(0.5,3,6)", "noise": [0.05, 0.2], "replicates": 20}],
    "half": [{"web": "cascade", "S": [S], "P": P, "q": [1, 3], "replicates": 20}
             for S, P in ((20, [0.5, 0.9, 1]), (30, [0.7]))],
    "awkward": [
        {"cases": {name: {"C": 0.1 + n / 10} for n, name in enumerate(AWKWARD)}, "S": 12, "d": [0.5, 1, 2, 4]}
        | {"description": " ".join(AWKWARD), "replicates": 10}
    ],
}  # fmt: skip
RICKER = """\
import numpy as np
def growth(rng, r: float = 1.0, noise: float = 0.1):
    N = np.ones(50)
    for t in range(1, 50):
        N[t] = N[t - 1] * np.exp(r * (1 - N[t - 1]) + rng.normal(0, noise))
    return {"lowest": N.min(), "variability": N.std() / N.mean(), "path": N}
"""


def need(program):
    return shutil.which(program) or (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {program}")


@pytest.fixture
def made(run, cli, here, request):
    def make(name):
        if name == "map":
            request.getfixturevalue("published_data")
        (here / "ricker.py").write_text(RICKER)
        with warnings.catch_warnings(action="ignore"):
            ds = [run(**study, out=f"{name}.zarr") for study in STUDIES[name]][-1]
        status, _, errors = cli(f"report {name}.zarr")
        assert status == 0, errors
        return ds

    return make


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    # No name resolves, so the browser's own background chatter reaches no other host.
    flags = [
        "--disable-quic",
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=need("chromium"), args=flags) as browser,
    ):
        yield browser


@pytest.fixture
def opened(browser, here):
    """A page, which must make no request and no complaint, and fit a phone. SCREENSHOTS names a folder for pictures."""
    with browser.new_context(offline=True, viewport={"width": 1280, "height": 900}) as context:
        page, trouble = context.new_page(), []
        page.on("pageerror", trouble.append)
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request.url),
        )

        def open_(name):
            for width in (390, 1280):
                page.set_viewport_size({"width": width, "height": 900})
                page.goto((here / f"{name}.html").as_uri())
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                if folder := os.environ.get("SCREENSHOTS"):
                    page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
            return page

        yield open_
        assert trouble == []


def drawn(page, part="y"):
    return np.array(page.evaluate(f"document.getElementById('plot').data.map((trace) => trace.{part})"), dtype=float)


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return pd.read_csv(download.value.path())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "measure", "x", "colour", "held"),
    [
        ("map", "abscissa", "q", None, {"P": 0.85}),
        ("profile", "stable", "sigma", "C", {"S": 30}),
        ("sobol", "abscissa", "rho", "C", {}),
        ("measured", "abscissa", "without", None, {"rewire": "none"}),
        ("own", "variability", "noise", "r", {}),
        ("own", "path", "path_0", "noise", {"r": 2.5}),
        ("half", "elliptic", "P", "S", {"q": 1}),
        ("awkward", "abscissa", "d", "case", {}),
    ],
)
def test_the_explorer_shows_the_numbers_that_xarray_gives(name, measure, x, colour, held, made, opened):
    ds, page = made(name), opened(name)
    for menu, value in (("measure", measure), ("x", x), ("colour", colour or ""), ("view", "lines"), ("theory", "")):
        if page.locator(f"#{menu}").count():
            page.select_option(f"#{menu}", value)
    for dim, label in held.items():
        page.select_option(f"#at-{dim}", label=str(label))
    samples = [dim for dim in ("replicate", "draw") if dim in ds.dims]
    data = ds[measure].astype(float).sel(held)
    data = (data if data[x].dtype == object else data.sortby(x)).transpose(*filter(None, [colour]), ...)
    means = data.mean(samples)
    assert drawn(page).ravel() == pytest.approx(means.values.ravel(), rel=1e-6, abs=1e-12, nan_ok=True)
    table = downloaded(page)
    assert table[measure].values == pytest.approx(means.values.ravel(), rel=1e-6, abs=1e-12, nan_ok=True)
    assert table[f"{measure}_count"].tolist() == data.count(samples).values.ravel().tolist()
    if measure == "stable":
        assert table.stable_low.values == pytest.approx(ds.sel(held).study.probability().low.values.ravel())
    page.locator("#plot").scroll_into_view_if_needed()
    point = page.locator("#plot .scatterlayer .point").first.bounding_box()
    page.mouse.move(point["x"] + point["width"] / 2, point["y"] + point["height"] / 2)
    assert re.search(r"\d+ samples", page.locator("#plot .hovertext").text_content())
    if name == "awkward":
        assert page.title() == page.inner_text("h1") == " ".join(AWKWARD)
        assert page.locator("#plot .legendtext").all_text_contents() == AWKWARD
        assert set(table.case) == {"'=1+1", *AWKWARD} - {"=1+1"}
    assert ("not finished" in page.inner_text("body")) == (name == "half")


@pytest.mark.slow
def test_the_report_of_a_map_opens_with_its_finding_and_its_map(made, opened):
    ds, page = made("map"), opened("map")
    assert page.inner_text("h1") == "Stability of sylt against P and q"
    thresholds = ds.study.threshold("P", interval=True)
    least = thresholds.isel(q=int(thresholds.threshold.argmin("q")))
    assert f"between {least.threshold:.3g} and" in page.inner_text("#finding")
    assert page.locator(".numbers").first.locator("tr").count() == 1 + ds.sizes["q"]
    assert "over the share of species that self-regulate (P)" in page.locator("figcaption").first.inner_text()
    assert drawn(page, "z")[0] == pytest.approx(ds.stable.mean(["replicate", "draw"]).T.values)
    fixed = dict(zip(*(page.locator(f"#settings {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))
    assert (fixed["species"], {"S", "C", "d", "k"} & fixed.keys()) == ("230", set())
    assert "Barabás" in page.inner_text("#references")
    assert "Gibbs" not in page.inner_text("#references")


@pytest.mark.slow
def test_the_explorer_marks_zero_and_ticks_only_what_was_run(made, opened):
    ds, page = made("profile"), opened("profile")
    for menu, value in (("measure", "abscissa"), ("x", "sigma"), ("colour", "C"), ("view", "map")):
        page.select_option(f"#{menu}", value)
    assert page.locator("#plot .legendtext").all_text_contents() == ["zero"]
    assert page.locator("#plot .contourlevel path").count() > 0
    assert page.locator("#plot .ytick text").all_text_contents() == ["0.1", "0.2", "0.4"]
    ticks = page.locator("#plot .xtick text").all_text_contents()
    assert len(ticks) > 4
    assert set(ticks) <= {f"{x:.3g}" for x in ds.sigma.values}
    assert page.locator("#x option:checked").inner_text() == "σ: interaction strength"


@pytest.mark.slow
def test_an_empty_slice_says_so_and_a_phone_gets_figures_and_tables_to_read(made, opened):
    made("measured")
    page = opened("measured")
    assert page.locator("#empty").is_hidden()
    assert page.locator(".scrolls").count() == 0
    made("half")
    page = opened("half")
    for menu, value in (("x", "q"), ("colour", "")):
        page.select_option(f"#{menu}", value)
    for dim, label in (("S", "20"), ("P", "0.7")):
        page.select_option(f"#at-{dim}", label=label)
    assert page.locator("#empty").is_visible()
    page = opened("measured")
    page.set_viewport_size({"width": 390, "height": 900})
    page.wait_for_selector(".scrolls table")
    page.wait_for_function("[...document.images].every((image) => image.naturalWidth < 700)")
    # Figures have 160 dots an inch and text of 9 points or more.
    assert min(page.evaluate("[...document.images].map((image) => image.width / image.naturalWidth * 20)")) >= 10


@pytest.mark.slow
def test_the_repeat_command_works_for_any_label_and_the_page_keeps_them_as_text(made, cli, here):
    import html

    ds = made("awkward")
    page = (here / "awkward.html").read_text("utf-8")
    assert (page.count("</script>"), "<b>x" in page) == (4, False)
    words = shlex.split(html.unescape(re.search(r'id="command">(.*?)</pre>', page)[1]))
    assert cli("", *words[1:], "out=again.zarr", "cluster=serial")[0] == 0
    assert_same(sweeps.open_study("again.zarr"), ds)


def test_a_run_ends_with_its_finding_and_the_next_command(cli):
    _, output, errors = cli("run S=20 C=0.2,0.4 d=1 'sigma=geomspace(0.1,1,9)' signs=predator_prey cluster=serial")
    found, words = (
        sweeps.open_study("study.zarr").study.threshold("sigma", interval=True).sel(C=0.2),
        " ".join(output.split()),
    )
    assert f"rises past {found.threshold:.3g} (95% interval: {found.low:.3g} to {found.high:.3g}) for C = 0.2" in words
    assert re.search(r"nearest.* the simulated abscissa by .* next: foodweb report study.zarr$", words)
    assert "signs=predator_prey has no effect" in errors
    for share, done, total in re.findall(r"(\d+)% ([\d,]+) of ([\d,]+) samples", errors):
        assert int(share) == 100 * int(done.replace(",", "")) // int(total.replace(",", ""))
    _, output, errors = cli("run S=8 replicates=3 cluster=serial out=b")
    assert ("No sample is stable" in output, "give d" in errors) == (True, True)


def test_the_finding_of_a_sobol_study_names_its_points(cli):
    _, output, _ = cli("run S=8 d=1 'sigma=interval(0.1,1)' points=8 replicates=2 cluster=serial")
    means = sweeps.open_study("study.zarr").abscissa.mean("replicate").compute()
    for point in means:
        assert f"{float(point.sigma):g} {float(point):.3g} ".replace("-", "−") in " ".join(output.split())


def window(x: float = 0, turned: bool = False):
    return {"stable": (2 < x < 5) != turned}


def test_the_finding_gives_each_crossing_its_own_direction(run):
    ds = run(experiment=window, x=[7, 0, 1, 3, 4, 6], turned=[False, True], replicates=30)
    assert [row[:3] for row in finding(ds).tables[0].rows] == [
        ["false", "gained", "2"],
        ["false", "lost", "5"],
        ["true", "lost", "2"],
        ["true", "gained", "5"],
    ]
    assert finding(ds).sentences == ["Stability is both lost and gained as x rises, at values between 2 and 5."]
    assert "are stable only while x lies between 2 (" in finding(ds.sel(turned=False)).sentences[0]
    assert "are unstable only while x lies between 2 (" in finding(ds.sel(turned=True)).sentences[0]


def test_the_finding_counts_the_samples_that_a_mean_leaves_out(run):
    ds = run(S=20, C=0.3, d=0.7, sigma=0.3, measures="critical_P", replicates=40)
    lacking = int(ds.critical_P.isnull().sum())
    assert 0 < lacking < 40
    assert f"leaves out {lacking} of the 40 samples ({lacking} without a value of" in finding(ds).sentences[-1]


def mixed(flag: bool = False, name: str = "a"):
    return {"y": 1 + flag, "z": 1 + 2j, "path": [1, 2, 3]}


def test_exports_drop_nothing_silently_and_keep_labels_as_text(run, cli):
    ds = run(experiment=mixed, flag=[False, True], name=AWKWARD, replicates=2)
    status, _, errors = cli("export study.zarr a.csv")
    table = pd.read_csv("a.csv", dtype={"flag": str})
    assert (status, "path has several values" in errors, len(table)) == (0, True, 16)
    assert (set(table.flag), set(table.z_imag), "'=1+1" in set(table.name)) == ({"TRUE", "FALSE"}, {2}, True)
    with pytest.warns(InputWarning, match="path"):
        ds.study.to_csv("b.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    for line in ("path.csv --measure path", "a.xlsx", "a.nc", "cells.csv --summary", "cells.nc --summary"):
        assert cli(f"export study.zarr {line}")[0] == 0
    assert pd.read_csv("path.csv").path.sum() == xr.load_dataset("a.nc").path.sum() == 16 * 6
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["results", "path"]
    assert {(cell.value, cell.data_type) for cell in book["results"]["B"][1:]} == {(name, "s") for name in AWKWARD}
    cells = pd.read_csv("cells.csv")
    assert (len(cells), set(cells.y_count), cells.y.sum()) == (8, {2}, 12)
    assert cli("export study.zarr a.txt")[0] == 2


@pytest.mark.slow
def test_r_reads_the_export(run, cli):
    run(experiment=mixed, flag=[False, True], name=AWKWARD)
    cli("export study.zarr a.csv")
    code = "x <- read.csv('a.csv'); cat(class(x$flag), sum(x$y[x$flag]), sum(x$name == '$5_$6'))"
    assert (
        subprocess.run([need("Rscript"), "-e", code], capture_output=True, text=True, check=True).stdout
        == "logical 8 2"
    )


@pytest.mark.slow
def test_a_notebook_shows_progress_and_runs_twice(here):
    from jupyter_client.manager import start_new_kernel

    inline = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    manager, kernel = start_new_kernel(cwd=str(here), env=inline)
    ring = "def ring(S, reach=1):\n    import numpy as np\n    return np.roll(np.eye(S), reach, 1) * GAIN\n"
    try:
        for cell, samples in (
            ("import sweeps\nds = sweeps.run_study(S=[10, 12], d=1, cluster='local')", 200),
            ("ds = sweeps.run_study(S=[10, 12, 14], d=1); assert ds.abscissa.count() == 300", 100),
            (
                f"GAIN = 1\n{ring}ds = sweeps.run_study(web=ring, reach=[1, 2], S=9, d=1, out='b')\n"
                "ds.study.plot.along('reach')",
                200,
            ),
        ):
            messages = []
            reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=200)
            said = [message["content"] for message in messages]
            assert reply["content"]["status"] == "ok", said
            assert f"100% {samples} of {samples} samples" in "".join(part.get("text", "") for part in said)
            assert not [part for part in said if part.get("name") == "stderr"]
        assert sum("image/png" in part.get("data", {}) for part in said) == 1
        messages = []
        kernel.execute_interactive("figure = ds.study.plot.along('reach')", output_hook=messages.append, timeout=200)
        assert sum("image/png" in message["content"].get("data", {}) for message in messages) == 1
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)
