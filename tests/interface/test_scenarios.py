"""The scripts of scenarios/ run."""

import json
from pathlib import Path

import pytest
from support import ROOT, cli, python

pytestmark = pytest.mark.slow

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
        ("inventory_search", "s=18, S=52"),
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
    parts += ["warming", "short_lists", "long_lists", "real_models", "search_cost"]
    parts += ["ratios", "starving", "spans", "large_parameter", "input_error", "audit_follow_ups"]
    parts += ["controlled_picks", "controlled_estimates", "tallying"]
    done = python(SCENARIOS / "benchmarks", "--quick", *parts)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("##") == len(parts) and "the same subset" in done.stdout
