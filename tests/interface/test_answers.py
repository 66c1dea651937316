"""Differences, the baseline and every output, with intervals that hold."""

import json
import math
import pickle
import re
import time

import numpy as np
import pytest
import reference
from scipy import stats
from support import PROCEDURES, benchmark, cli, holds, scenario_for, write

import rsenv
from rsenv.experiment.status import Status

DATA = np.random.default_rng(1).normal([[0], [1], [3]], [[1], [2], [1.5]], (3, 40))


def screen(sizes=(40, 40, 40), procedure=None, **settings):
    data = {name: row[:n] for name, row, n in zip("abc", DATA, sizes, strict=True)}
    return rsenv.Scenario(
        rsenv.recorded(data), procedure or rsenv.STTB(), minimize=True, **settings
    ).run()


def test_fixed_samples_agree_with_scipy():
    paired = stats.ttest_rel(DATA[0], DATA[1]).confidence_interval()
    assert screen(crn=True).compare("a", "b")[1:] == pytest.approx(paired)
    welch = stats.ttest_ind(DATA[1, :9], DATA[2, :25], equal_var=False).confidence_interval()
    assert screen((40, 9, 25)).compare("b", "c")[1:] == pytest.approx(welch)
    pooled = screen((40, 9, 25), rsenv.STTB(pooled=True), baseline="c")
    dunnett = stats.dunnett(DATA[0], DATA[1, :9], control=DATA[2, :25], rng=1).confidence_interval()
    change = json.loads(pooled.to_json())["changes"]["value"]
    assert (change["low"], change["high"]) == pytest.approx(
        (dunnett.low[0], dunnett.high[0]), abs=5e-3
    )


def test_multiple_comparisons_with_the_best_try_each_system_that_may_be_it():
    table, level = screen((12, 12, 12), crn=True).to_pandas(), 1 - 0.05 / 2
    ends = np.array(
        [
            [
                stats.ttest_rel(a[:12], b[:12]).confidence_interval(level)
                if a[0] != b[0]
                else (0, 0)
                for a in DATA
            ]
            for b in DATA
        ]
    )
    possible = ends[(ends[:, :, 1] >= 0).all(axis=1)]
    assert table["behind_low"].tolist() == pytest.approx(possible[:, :, 0].min(axis=0).clip(0))
    assert table["behind_high"].tolist() == pytest.approx(possible[:, :, 1].max(axis=0).clip(0))


@pytest.mark.parametrize("baseline, error", [(None, 0.05 / 6), ("c", 0.05 / 4)])
def test_champions_intervals_are_on_the_bounds_of_its_decision(baseline, error):
    result = screen(procedure=rsenv.Champion(delta=1, rare=None), crn=True, baseline=baseline)
    a, b, c = (row[:n] for row, n in zip(DATA, result.counts.values(), strict=True))
    for other, values, share in (("b", b, error), ("c", c, 0.05 / 8 if baseline else error)):
        gaps = reference.shared(a, values)
        expected = gaps.mean(), reference.lower(gaps, share, 10), reference.upper(gaps, share, 10)
        assert result.compare("a", other) == pytest.approx(expected, abs=1e-4)
    own = result.to_pandas().loc["a", ["low", "high"]].tolist()
    assert own == pytest.approx(
        [reference.lower(a, 0.05 / 6, 10), reference.upper(a, 0.05 / 6, 10)], abs=1e-4
    )
    assert result.compare("a", "a") == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, case, correlation",
    [
        ("Champion", "slippage", 0.6),
        ("TopTwo", "ties", 0),
        ("Static", "ties", 0),
        ("STTB", "ties", 0.6),
    ],
)
def test_coverage_after_choosing_a_winner(name, case, correlation):
    *ours, naive, _ = benchmark("intervals").measure(name, case, correlation, 150)
    assert all(holds(share, 0.95, 150) for share in ours)
    assert name != "Static" or not holds(naive, 0.95, 150)  # the control


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n in PROCEDURES if n not in ("Pareto", "Estimate")])
def test_the_baseline_keeps_up(name):
    result = scenario_for(name, baseline="s-1.5").run(seed=1)
    table = result.to_pandas()
    assert result.counts["s-1.5"] >= max(result.counts[kept] for kept in result.kept)
    assert sum(stage.replications for stage in result.stages) == result.replications
    assert table["level"].tolist() == [0, 0.9, 1.1, -1.5, 3]
    assert table["mean load"].tolist() == pytest.approx(list(result.outputs["load"].values()))
    assert name == "Feasibility" or "Against today (s-1.5)" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_json() == result.to_json()


def shop(rng, desks):
    wait = rng.normal(12 / desks, 1, 5)[desks]
    return {
        "cost": 2.5 * desks + wait,
        "wait": wait,
        "idle": math.nan if desks == 1 and wait > 12 else desks,
        "log": "text",
    }


def ask(baseline=None, procedure=None, **options):
    systems = rsenv.grid(shop, desks=[1, 2, 3, 4])
    return rsenv.Scenario(
        systems, procedure or rsenv.Champion(delta=0.3), minimize="cost", baseline=baseline
    ).run(seed=1, **options)


def flat(result):
    return " ".join(str(result).split())


def test_the_headline_gives_the_saving_or_says_that_there_is_none():
    result = ask({"desks": 1})
    saving = result.compare("desks=1", result.best)
    assert saving.low < 3.5 < saving.high and "(desks=1), the pick saves" in flat(result)
    assert re.search(r"wait [\d.]+ [\d.]+ -[\d.]+ \(.* idle n/a 2 n/a", flat(result))
    assert "No change is shown to be better than today (desks=2), which is" in flat(ask("desks=2"))
    assert "No change is shown" in flat(ask("desks=3", rsenv.Static(budget=20)))


def test_the_baseline_stays_within_a_cap():
    plain = ask().replications
    result = ask("desks=1", max_replications=plain + 3)
    assert result.finished and result.replications == plain + 3


@pytest.mark.slow
def test_every_numeric_output_is_kept_and_a_gap_stops_nothing():
    result = ask(workers=2)
    rows = result.to_pandas(replications=True)
    assert list(rows) == ["system", "replication", "origin", "cost", "wait", "idle", "desks"]
    assert rows.groupby("system")["wait"].mean().to_dict() == pytest.approx(result.outputs["wait"])
    assert math.isnan(result.outputs["idle"]["desks=1"]) and result.outputs["idle"]["desks=3"] == 3
    assert json.loads(result.to_json())["outputs"]["idle"]["desks=1"] is None
    assert result.compare("desks=4", "desks=2", "idle") == (2, -math.inf, math.inf)
    again = rsenv.Scenario(rsenv.recorded(rows), rsenv.STTB(), minimize="cost").run()
    assert again.counts == result.counts and not again._found.inference.fixed


@pytest.mark.slow
def test_screen_takes_a_baseline_and_shows_a_files_other_outputs():
    rows = [
        f"{s},{n},{DATA[i, n]},{'' if n == i == 1 else i}"
        for i, s in enumerate("abc")
        for n in range(20)
    ]
    write("d.csv", "\n".join(["scenario,replication,cost,staff", *rows]))
    text = " ".join(
        cli("screen", "d.csv", "--minimize", "cost", "--baseline", "c", "--details").stdout.split()
    )
    assert "Against today (c)" in text and "staff 2 0 -2" in text and "n/a" in text


@pytest.mark.slow
def test_a_budget_states_the_tolerance_that_its_data_support():
    means = np.append(np.zeros(19), 0.5)
    scenario = rsenv.Scenario(rsenv.normal(means, 2), rsenv.TopTwo(budget=400), maximize=True)
    results = [scenario.run(seed=seed) for seed in range(40)]
    for result in results:
        frame = result.to_pandas(replications=True)
        rivals = {name: rows["value"].to_numpy() for name, rows in frame.groupby("system")}
        floor = reference.lower(rivals.pop(result.best), 0.025 / 19)
        expected = max(reference.upper(values, 0.025) for values in rivals.values()) - floor
        supported = json.loads(result.to_json())["supported_delta"] or np.inf
        assert supported == pytest.approx(expected, rel=1e-3)
        assert supported >= 0.5 - means[int(result.best) - 1]
    assert "The data support only that it is within" in results[0].guarantee


@pytest.mark.parametrize("columns", [50, 80])
def test_the_text_fits_the_terminal_and_splits_no_word(columns, monkeypatch):
    result = scenario_for("AKPlus", baseline="s0.0").run(seed=1)
    monkeypatch.setenv("COLUMNS", "200")
    words = set(result.details.split())
    monkeypatch.setenv("COLUMNS", str(columns))
    assert max(map(len, str(result).splitlines())) <= columns
    assert {word for word in result.details.split() if word.strip("-")} <= words


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCEDURES)
def test_the_text_prints_in_any_encoding(name):
    """Windows gives output that goes to a file a narrow encoding, in which `print` may fail."""
    assert str(scenario_for(name).run(seed=1)).isascii()


def test_progress_names_the_leader_the_tolerance_and_the_time_left(monkeypatch):
    lines, watch = [], Status.watch

    def eager(status, run):
        status._due = 0
        watch(status, run)
        lines.append(status.line())

    monkeypatch.setattr(Status, "watch", eager)
    systems = rsenv.grid(lambda rng, x: time.sleep(0.001) or rng.normal(x, 1, 3)[x], x=[0, 1])
    rsenv.Scenario(systems, rsenv.Champion(delta=0.1), maximize=True).run(seed=1, progress=True)
    assert any(
        "x=1 leads, within" in line and "aiming for 0.1" in line and "s to go" in line
        for line in lines
    )


def test_with_hundreds_of_systems_each_drawn_path_reaches_its_boundary():
    systems = rsenv.normal(np.random.default_rng(1).normal(0, 3, 500), 4, 0.5)
    result = rsenv.Scenario(systems, rsenv.Champion(delta=1), maximize=True).run(seed=1)
    paths = result._found.workings.sketches[0].paths()
    assert paths and all(path.sums[-1] >= path.upper[-1] for path in paths)


@pytest.mark.slow
def test_json_of_many_systems_is_whole():
    result = rsenv.Scenario(rsenv.normal(range(60_000), 1), rsenv.STTB(n=3), maximize=True).run(
        seed=1
    )
    found = json.loads(result.to_json())
    assert found["means"] == result.means and len(found["behind"]["high"]) == 60_000
