"""The scripts of scenarios/ run, and the labs' solutions say what is so."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import ROOT, Z, cli, holds, python

SCENARIOS = ROOT / "scenarios"


@pytest.mark.parametrize(
    "name, kept",
    [
        ("clinic", ["nurses=3, beds=6"]),
        ("clinic_targets", ["nurses=3, beds=7"]),
        ("inventory", ["s=20, S=80"]),
        ("mmc", ["servers=4", "servers=5"]),
    ],
)
def test_examples(name, kept):
    result = json.loads(cli("run", SCENARIOS / f"{name}.py", "--seed", 1, "--json").stdout)
    assert result["kept"] == kept and result["terms"]["proved"]


@pytest.mark.parametrize(
    "name, among",
    [
        ("inventory_top", "s=20, S=55"),
        ("clinic_trade_offs", "nurses=3, beds=6"),
        ("clinic_bad_days", "nurses=3, beds=7"),
        ("shop", "arrival_rate=0.9"),
    ],
)
def test_the_other_questions(name, among):
    result = json.loads(cli("run", SCENARIOS / f"{name}.py", "--seed", 1, "--json").stdout)
    assert among in result["kept"] and result["terms"]["proved"] and result["finished"]


def test_the_flow_line_starts():
    done = cli("run", SCENARIOS / "flow_line.py", "--max-replications", 20)
    assert done.stdout.startswith("Unfinished. Still in contention (3,249 of 3,249)")


@pytest.mark.parametrize("name, figures", [("constrained", 0), ("screening", 5), ("budget", 5)])
def test_the_papers_quick_versions(name, figures):
    done = python(SCENARIOS / "papers" / f"{name}.py", "--quick", "--workers", 1)
    assert done.returncode == 0, done.stderr
    assert len(list(Path().glob("figures/*.png"))) == figures and "nan" not in done.stdout


def test_the_benchmarks_that_need_no_peer():
    parts = ["champion", "validity", "models", "budgets", "comparisons", "growth", "processors"]
    parts += ["tails", "yes_or_no", "guarding", "crowds", "coverage"]
    parts += ["warming", "short_lists", "long_lists"]
    done = python(SCENARIOS / "benchmarks", "--quick", *parts)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("##") == len(parts) and "the same subset" in done.stdout


@pytest.fixture
def solved(monkeypatch, capsys):
    def solve(number):
        monkeypatch.syspath_prepend(SCENARIOS / "course")
        for kind in ("lab", "solution"):
            names = runpy.run_path(SCENARIOS / "course" / f"{kind}{number}.py", run_name="__main__")
            assert capsys.readouterr().out
        return SimpleNamespace(**names)

    return solve


def test_lab_1(solved):
    answers = solved(1)
    assert answers.reported > 1.5 and 70 <= answers.each <= 140
    assert holds(answers.champion.pcs, 0.95, 100)


def test_lab_2(solved):
    answers = solved(2)
    table, two = answers.warmed.to_pandas(), answers.two.to_pandas().iloc[0]
    scores = (table["mean"] - 4) / table["standard_error"]
    assert scores["warm_up=0"] < -Z < scores["warm_up=200"] < Z
    assert abs(two["mean"] - answers.exact) < Z * two["standard_error"]


def test_lab_3(solved):
    answers = solved(3)
    costs = list(answers.by_correlation.values())
    assert answers.common < answers.apart and costs == sorted(costs, reverse=True)
    assert "independent" in answers.refusal


def test_lab_4(solved):
    answers = solved(4)
    assert answers.confidence == pytest.approx(0.9025) and answers.totals[10] < answers.alone / 3
    assert answers.totals[3] > answers.totals[10] < answers.totals[100]


def test_lab_5(solved):
    answers = solved(5)
    assert answers.studies[0.25].mean_replications > 6 * answers.studies[1].mean_replications
    assert answers.on_the_limit["AGK"] > 50 * answers.on_the_limit["AKPlus"]


def test_lab_6(solved):
    answers = solved(6)
    assert not holds(answers.hasty.pcs, 0.95, 200) and holds(answers.careful.pcs, 0.95, 50)
    assert answers.kn.mean_replications < answers.careful.mean_replications
