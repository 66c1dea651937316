"""Each lab runs as it is handed out, and its check knows a solution from a typical mistake."""

import inspect
import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest
from support import ROOT, cli

from rsenv.course.writing import write_course

pytestmark = pytest.mark.slow

# The student's function, the hint that the typical mistake must get, and what the lab's text says.
LABS = {
    "lab01_event_list": (
        "waits",
        "times in the system",
        ["recursion == waits(ARRIVALS, SERVICES)"],
    ),
    "lab02_simpy": (
        "customer",
        "nobody waits",
        ["result.interval('rate=0.8').high < 4", "means[0] < min(means[1:])", "once == again"],
    ),
    "lab03_random_numbers": (
        "life",
        "Look at the power",
        ["fit.pvalue > 0.05", "len(planes) == 15", "abs(orders.mean() - 2.1) < 0.15"],
    ),
    "lab04_fitting_inputs": (
        "best_fit",
        "Charge for each parameter",
        ["fitted.dist.name == 'lognorm'", "waits[1] > 1.5 * waits[0]"],
    ),
    "lab05_arrivals": ("arrivals", "the rush starts late", ["real > 4 * flat"]),
    "lab06_verify_and_validate": (
        "average_length",
        "Weigh each",
        [
            "[team for team, gap in gaps.items() if abs(gap) > 1e-9] == ['B']",
            "validation.verdicts['wait'] == 'too little data'",
        ],
    ),
    "lab07_precision": (
        "half_width",
        "It is Student's",
        [
            "1.6 < widths[160] / widths[640] < 2.5",
            "0.7 < result.replications / predicted < 1.6",
            "coverage.pgs > 0.9",
        ],
    ),
    "lab08_warm_up": (
        "mser",
        "drops good values",
        [
            "cold.high < 3.5",
            "advice.length",
            "warm.low < 4 < warm.high",
            "overloaded.verdict == 'never settles'",
        ],
    ),
    "lab09_batch_means": (
        "batch_interval",
        "far too narrow",
        ["covered < 0.3", "by_batches[5] > 0.9 > by_batches[2000]", "short < 0.85"],
    ),
    "lab10_luck": (
        "chance_right",
        "every study agrees",
        [
            "sum(result.best != '10' for result in results) >= 3",
            "reported > 1.5",
            "70 <= each <= 140",
            "champion.pcs > 0.85",
        ],
    ),
    "lab11_common_numbers": (
        "takings",
        "out of step",
        [
            "widths[True] < widths[False] / 2",
            "common < apart / 2",
            "costs == sorted(costs, reverse=True)",
        ],
    ),
    "lab12_baseline": (
        "paired",
        "as independent",
        ["change.high > today.low", "saving.low > 0", "0 < stated.low < true_saving < stated.high"],
    ),
    "lab13_variance_reduction": (
        "controlled",
        "has not moved",
        ["spent[0] > spent[1] > spent[2]", "left < 0.7", "antithetic < 0.9"],
    ),
    "lab14_experiments": (
        "effect",
        "at one setting",
        [
            "min(main, key=main.get) == 'nurses'",
            "both < 0",
            "np.isclose(aliased, main['doctors'] + both)",
        ],
    ),
    "lab15_input_error": (
        "bootstrap",
        "too narrow",
        ["low < 55.9 < high", "not found.low < 55.9 < found.high", "allowing.behind > 1"],
    ),
    "lab16_screening": (
        "survivors",
        "a noisy leader",
        [
            "screened.replications < alone.replications / 3",
            "totals[3] > totals[10] < totals[100]",
            "'90.25%' in screened.guarantee",
        ],
    ),
    "lab17_constraints": (
        "verdict",
        "Use the tolerance",
        [
            "counts[0] > counts[1:].sum()",
            "totals[0.25] > 6 * totals[1]",
            "counts[0] > 50 * thrifty[0]",
        ],
    ),
    "lab18_trade_offs": (
        "undominated",
        "ties on one objective",
        [
            "result.kept == ['1', '2', '4', '5']",
            "coarse.replications < result.replications",
            "limited.kept == ['2', '4', '5']",
            "best == '2'",
        ],
    ),
    "lab19_search": (
        "climb",
        "Go on until",
        [
            "np.mean(gaps[1000]) < 0.5 < np.mean(gaps[60])",
            "certified.terms.searched",
            "certified.terms.proved",
        ],
    ),
    "lab20_event_loop": (
        "elapsed",
        "cannot be split",
        [
            "[e.time for e in result.trace if e.kind == 'output'][0] == 10",
            "runs[1].counts == runs[64].counts",
            "runs[64].elapsed < runs[1].elapsed / 20",
            "costly[64] > costly[1] / 10",
        ],
    ),
    "lab21_your_procedure": (
        "error",
        "among the looks",
        [
            "hasty.promise_kept is False",
            "careful.promise_kept",
            "careful.against[1].differences['mean_replications'].high < 0",
        ],
    ),
}
# Small changes to a solution, which its check must not pass.
SLIPS = {
    "lab04_fitting_inputs": [("2 * (len", "(len"), ("2 * fitted.log", "fitted.log")],
    "lab07_precision": [("(1 + conf", "(1 - conf"), ("np.std", "np.var"), ("ddof=1", "ddof=0")],
    "lab08_warm_up": [("np.var", "np.std"), ("(len(values) - d)", "(len(values) - d) ** 2")],
    "lab09_batch_means": [("(batches, -1)", "(10, -1)")],
    "lab10_luck": [("np.argmax(means)", "max(means)"), ("means, sd, (", "means, 3, (")],
    "lab11_common_numbers": [("spends[buys]", "spends[: buys.sum()]"), ("< appeal", "< 0.5")],
    "lab12_baseline": [
        ("today - changed", "abs(today - changed)"),
        ("- changed", "- sorted(changed)"),
    ],
    "lab14_experiments": [("[:, factors]", "[:, factors[:2]]")],
    "lab16_screening": [("ddof=1", "ddof=0"), ("1 / (k - 1)", "1 / k"), (" / n)", ")")],
    "lab19_search": [("(s - 1, S), ", ""), ("(s, S + 1)", "(s, S + 1), (s - 1, S - 1)")],
    "lab20_event_loop": [("in lengths", "in sorted(lengths)")],
    "lab21_your_procedure": [("look * (look + 1)", "20 * look")],
}


@pytest.fixture
def course():
    write_course(Path("course"))


def test_init_writes_the_course_and_overwrites_nothing():
    assert cli("init", "--course").stdout.startswith(f"Wrote {len(LABS)} labs and a project")
    assert sorted(path.stem for path in Path("course").glob("*.ipynb")) == [*LABS, "project"]
    Path("course/project.py").write_text("mine")
    assert "may hold your work" in cli("init", "--course").stderr
    assert Path("course/project.py").read_text() == "mine"


@pytest.mark.parametrize("lab", LABS)
def test_a_lab_runs_before_it_is_filled_in(course, lab, capsys):
    runpy.run_path(f"course/{lab}.py")
    assert "Not written yet." in capsys.readouterr().out
    text = Path(f"course/{lab}.py").read_text()
    assert "solution" not in text and "mistaken" not in text
    assert f"`{lab}`" in (ROOT / "docs/how-to/course.md").read_text()


@pytest.mark.parametrize("lab", LABS)
def test_a_solution_passes_its_check_and_a_mistake_gets_its_hint(course, lab):
    (function, hint, claims), names = LABS[lab], runpy.run_path(f"course/solutions/{lab}.py")
    assert names["check"](names[function]) == "Right."
    said = names["check"](names["mistaken"])
    assert said.startswith("Not yet:") and hint in said
    assert [claim for claim in claims if not eval(claim, names)] == []
    source = inspect.getsource(names[function])
    for right, wrong in SLIPS.get(lab, ()):
        exec(source.replace(right, wrong), names)
        assert names["check"](names[function]).startswith("Not yet:"), wrong


def test_every_notebook_is_valid_and_has_its_scripts_code(course):
    for path in Path("course").rglob("*.ipynb"):
        book, script = nbformat.read(path, as_version=4), path.with_suffix(".py").read_text()
        nbformat.validate(book)
        code = [cell.source for cell in book.cells if cell.cell_type == "code"]
        assert all(cell in script for cell in code)
        assert len(code) == script.count("# %%") - script.count("[markdown]")


def test_a_solution_runs_in_a_real_kernel(course):
    book = nbformat.read("course/solutions/lab02_simpy.ipynb", as_version=4)
    book.cells.append(nbformat.v4.new_code_cell("assert check(customer) == 'Right.'"))
    nbclient.NotebookClient(book, timeout=200).execute()


def test_each_student_has_data_of_their_own(course):
    write_log, logs = runpy.run_path("course/project.py")["write_log"], []
    for student in (1, 2, 1):
        write_log(student)
        logs.append(Path("gate_log.csv").read_text())
    assert logs[0] == logs[2] != logs[1]
    assert "Marking guide" not in Path("course/project.py").read_text()


def test_the_projects_solution_goes_from_the_log_to_a_report(course):
    names = runpy.run_path("course/solutions/project.py")
    assert len(names["log"]) - len(names["lengths"]) == 12
    assert names["result"].finished and "differs" not in names["validation"].verdicts.values()
    assert "Staffing the depot" in Path("depot.html").read_text()
