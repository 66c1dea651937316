"""Plots, the page in a real browser, and the notebook view in a real kernel."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import PROCEDURES, measure, scenario_for

import rsenv

NAMES = ["<script>document.title='run'</script>", "[red]x[/red]", "$x^$", "_a\x1b[2J", "long " * 40]
OUTPUT = "<img src=x onerror=alert(1)> $_$"
PLOTS = ["means", "eliminations", "boundary", "allocation", "constraint", "processors"]
PLOTS += ["differences", "spread", "map", "outputs"]


@pytest.fixture(scope="module")
def hostile():
    def model(rng, x):
        return {OUTPUT: rng.normal(x / 3), "$y^$": rng.lognormal(x / 4)}

    systems = [rsenv.System(model, {"x": x}, name) for x, name in enumerate(NAMES)]
    limit = rsenv.Constraint("$y^$", at_most=3, tolerance=0.5)
    scenario = rsenv.Scenario(
        systems, rsenv.AGK(delta=0.3), minimize=OUTPUT, subject_to=[limit], baseline=NAMES[2]
    )
    return scenario.run(seed=1, trace=True)


def test_names_stay_text_in_the_terminal(hostile):
    assert "[red]x[/red]" in str(hostile) and "\x1b" not in str(hostile)


@pytest.mark.slow
@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_draws_on_the_given_axes(hostile, plot):
    figure = Figure()
    ax = figure.add_subplot()
    assert getattr(hostile, f"plot_{plot}")(ax) is figure and ax.has_data()
    figure.savefig("plot.png")  # this fails if a name is read as mathematics


def test_the_means_plot_shows_the_means(hostile):
    ax = hostile.plot_means().axes[0]
    drawn = np.concatenate([line.get_xdata() for line in ax.lines])
    assert sorted(drawn) == sorted(hostile.means.values())


@pytest.mark.parametrize("name", ["KN", "Champion", "Feasibility"])
def test_each_path_ends_outside_its_boundary(name):
    paths = scenario_for(name).run(seed=1)._found.workings.sketches[0].paths()
    assert paths and all(abs(path.sums[-1]) >= path.upper[-1] for path in paths)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_every_procedure_has_a_report(name):
    result = scenario_for(name).run(seed=1, max_replications=None if len(name) % 2 else 60)
    page = result.report("page.html").read_text()
    assert page.index('class="guarantee"') < page.index("<table") < page.index("<img")
    assert result.guarantee in html.unescape(page)


@pytest.mark.slow
def test_three_thousand_systems_fit_a_page():
    scenario = rsenv.Scenario(rsenv.normal(range(3000), 9), rsenv.Champion(delta=3), maximize=True)
    page = scenario.run(seed=1).report("page.html").read_text()
    assert len(page) < 1_500_000 and "And 2,500 more" in page


@pytest.mark.slow
def test_a_studys_report_and_curve():
    study = measure([0, 0.3], 1, rsenv.Static(budget=100), 50)
    assert f"{study.pcs:.4f}" in study.report("page.html").read_text()
    assert study.plot_error().axes[0].lines[0].get_ydata()[0] == 1 - study.curve.pgs[0]


PROBE = """
<iframe src="page.html" width="WIDTH" height="800" style="border: 0" onload="
    const page = this.contentDocument, images = [...page.images];
    document.body.textContent = ['seen', page.scripts.length, images.length,
        images.filter(image => image.naturalWidth > 0).length,
        page.documentElement.scrollWidth, page.querySelector('h1').textContent].join('|')
"></iframe>
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("width", [1280, 375])
def test_the_page_in_chromium(hostile, width):
    page = hostile.report("page.html", title=NAMES[0], units={OUTPUT: NAMES[0]}).read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    Path("probe.html").write_text(PROBE.replace("WIDTH", str(width)))
    quiet = "gpu quic background-networking component-update sync".split()  # noqa: SIM905
    flags = ["--headless", "--no-first-run", "--allow-file-access-from-files", "--dump-dom"]
    flags += [f"--disable-{part}" for part in quiet] + ["--no-sandbox"] * (
        getattr(os, "getuid", lambda: 1)() == 0
    )
    flags += [f"--user-data-dir={Path.cwd() / 'profile'}", Path("probe.html").resolve().as_uri()]
    shown = subprocess.run(["chromium", *flags], capture_output=True, text=True, timeout=120).stdout
    scripts, images, loaded, wide, title = re.search(r"seen\|(.*)</body>", shown)[1].split("|")
    assert (scripts, images, loaded) == ("0", "11", "11") and int(wide) <= width
    assert html.unescape(title) == f"Best: {NAMES[0]}"


@pytest.mark.slow
def test_the_notebook_view_in_a_kernel():
    cells = [
        "import rsenv\ndef model(rng, x): return rng.normal(len(x))",
        "s = rsenv.Scenario(rsenv.grid(model, x=['', '<b>']), rsenv.KN(delta=1), maximize=True)",
        "result = s.run(seed=1, workers=2); result",
        "s.study(3, truth=[0, 3])",
        "result.plot_means()",
    ]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(book, timeout=120)
    run, study, plot = (cell.outputs[-1]["data"] for cell in book.cells[2:])
    assert "Best: x=&lt;b&gt;" in run["text/html"] and "100.0%" in study["text/html"]
    assert "image/png" in plot


def oven(env, record, rng):
    while True:
        record("heat", min(env.now, 5) + rng.normal())
        yield env.timeout(1)


ANSWERS = {
    "Result": lambda scenario: scenario.run(seed=1),
    "Study": lambda scenario: scenario.study(2, seed=1, truth=[5]),
    "WarmUp": lambda scenario: scenario.warm_up(5, seed=1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ANSWERS)
def test_every_kind_of_answer_has_the_same_forms(kind):
    system = rsenv.System(rsenv.timed(oven, until=200))
    answer = ANSWERS[kind](rsenv.Scenario(system, rsenv.Estimate(n=5)))
    headline = str(answer).splitlines()[0]
    assert repr(answer) == f"<{kind} {headline}>" and headline in answer._repr_html_()
    assert json.loads(answer.to_json())["seed"] == 1 and len(answer.to_pandas())
    assert answer.plot().axes[0].has_data() and headline in answer.report("a.html").read_text()
