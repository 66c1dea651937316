"""Each lab's first run shows its lesson, and its solutions say what is so, in a real kernel."""

import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import ROOT, cli

from rsenv.course.writing import write_course

pytestmark = pytest.mark.slow

# What must hold after the lab as it is handed out, and after its solutions.
CLAIMS = {
    "lab01_luck": (
        "sum(result.best != '10' for result in results) >= 3",
        "reported > 1.5 and 70 <= each <= 140 and champion.pcs > 0.85",
    ),
    "lab02_a_model": (
        "wait.high < 4 and result.interval('rate=0.2').low < 0.25 < "
        "result.interval('rate=0.2').high",
        "means[0] < means[1] < 4 and means[0] < means[2] and once == again",
    ),
    "lab03_precision": (
        "1.6 < widths[160] / widths[640] < 2.5",
        "0.7 < result.replications / predicted < 1.6 and coverage.pgs > 0.9",
    ),
    "lab04_warm_up": (
        "cold.high < 3.5",
        "advice.length and warm.low < 4 < warm.high and overloaded.verdict == 'never settles'",
    ),
    "lab05_common_numbers": (
        "widths[True] < widths[False] / 2",
        "common < apart / 2 and costs == sorted(costs, reverse=True)",
    ),
    "lab06_baseline": (
        "change.high > today.low and saving.low > 0",
        "0 < stated.low < true_saving < stated.high",
    ),
    "lab07_screening": (
        "screened.replications < alone.replications / 3",
        "totals[3] > totals[10] < totals[100] and '90.25%' in screened.guarantee",
    ),
    "lab08_constraints": (
        "counts[0] > counts[1:].sum()",
        "totals[0.25] > 6 * totals[1] and counts[0] > 50 * thrifty[0]",
    ),
    "lab09_trade_offs": (
        "result.kept == ['1', '2', '4', '5']",
        "coarse.replications < result.replications and limited.kept == ['2', '4', '5'] and best "
        "== '2'",
    ),
    "lab10_search": (
        "np.mean(gaps[1000]) < 0.5 < np.mean(gaps[60])",
        "certified.terms.searched and certified.terms.proved",
    ),
    "lab11_event_loop": (
        "[e.time for e in result.trace if e.kind == 'output'][0] == 10",
        "runs[1].counts == runs[64].counts and runs[64].elapsed < runs[1].elapsed / 20"
        " and costly[64] > costly[1] / 10",
    ),
    "lab12_your_procedure": (
        "hasty.pcs + 2 * hasty.se['pcs'] < 0.95",
        "careful.pcs > 0.85 and kn.mean_replications < careful.mean_replications",
    ),
}


def test_init_writes_the_course_and_overwrites_nothing():
    assert cli("init", "--course").stdout.startswith(f"Wrote {len(CLAIMS)} labs to course")
    assert sorted(path.stem for path in Path("course").glob("*.ipynb")) == list(CLAIMS)
    Path("course/lab01_luck.py").write_text("mine")
    assert "may hold your work" in cli("init", "--course").stderr
    assert Path("course/lab01_luck.py").read_text() == "mine"


@pytest.mark.parametrize("lab", CLAIMS)
def test_a_lab_shows_its_lesson(lab, capsys):
    write_course(Path("course"))
    names = runpy.run_path(f"course/{lab}.py")
    assert eval(CLAIMS[lab][0], names) and capsys.readouterr().out
    assert "solution" not in Path(f"course/{lab}.py").read_text()
    assert f"{lab}" in (ROOT / "docs/how-to/course.md").read_text()


@pytest.mark.parametrize("lab", CLAIMS)
def test_a_solution_runs_as_a_notebook(lab):
    write_course(Path("course"))
    book = nbformat.read(f"course/solutions/{lab}.ipynb", as_version=4)
    nbformat.validate(book)
    book.cells.append(nbformat.v4.new_code_cell(f"assert {CLAIMS[lab][1]}"))
    nbclient.NotebookClient(book, timeout=200).execute()
