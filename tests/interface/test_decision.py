"""The printed answer: it fits a screen, and gives what someone who acts on it needs."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import cli, write

import rsenv
from rsenv import AKPlus, Chain, Champion, Constraint, Estimate, Scenario, Search


def flat(text):
    return " ".join(str(text).split())


def labels(figure):
    return [" ".join(label.get_text().split()) for label in figure.axes[0].get_yticklabels()]


def desk(rng, servers, demand=1.0):
    share = 1 - demand * 0.5**servers + 0.01 * rng.uniform(-1, 1, 12)[servers]
    return {"cost": 100.0 * servers, "service": min(share, 1.0)}


def staffing(floor=0.9, servers=range(1, 8), **settings):
    limit = Constraint("service", at_least=floor, tolerance=0.005)
    systems = rsenv.grid(desk, servers=servers, demand=1.1)
    settings = {"minimize": "cost", "subject_to": [limit], "units": {"service": "%"}} | settings
    return Scenario(systems, AKPlus(delta=1), **settings).run(seed=1)


def plant(rng, outputs, **settings):
    x = np.array(list(settings.values()), dtype=float)
    z = rng.normal(size=997)[int(x @ 3 ** np.arange(len(x))) % 997]
    others = {f"another_output_{n}": n + rng.normal() for n in range(outputs)}
    return {"cost": 5 * x.sum() + z, "late": 9 - x.sum() + z, **others}


def large(parameters, outputs, limited, procedure=None):
    axes = {f"a_long_parameter_{n}": [1, 0] for n in range(parameters)}
    limits = [Constraint("late", at_most=8.5, tolerance=0.3)] * limited
    procedure = procedure or (AKPlus if limited else Champion)(delta=3, rare=None)
    systems, today = rsenv.grid(plant, outputs=outputs, **axes), dict.fromkeys(axes, 1)
    return Scenario(systems, procedure, minimize="cost", subject_to=limits, baseline=today).run(
        seed=1
    )


@pytest.mark.parametrize("columns", [80, 100])
@pytest.mark.parametrize(
    "parameters, outputs, limited, procedure",
    [
        (1, 0, False, None),
        (4, 3, True, None),
        (4, 40, False, Estimate(n=4)),
        (6, 40, False, rsenv.STTB(n=3, delta=99)),
        pytest.param(10, 40, True, None, marks=pytest.mark.slow),
    ],
)
def test_it_fits_a_screen(parameters, outputs, limited, procedure, columns, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    result = large(parameters, outputs, limited, procedure)
    lines = str(result).splitlines()
    warned = sum(len(text) // (columns - 20) + 1 for text in result.warnings)
    assert len(lines) <= 35 + warned and max(map(len, lines)) <= columns
    assert all(flat(text) in flat(result) for text in result.warnings)
    assert flat(result.guarantee) in flat(result.details)
    assert all(output in result.details for output in result.outputs)


@pytest.mark.slow
@pytest.mark.parametrize("parameters", [1, 4, 10])
def test_no_two_rows_of_a_plot_share_a_label(parameters):
    result = large(parameters, 0, True)
    figures = [result.plot(), result.plot_spread(), *([result.plot_means()] * (parameters < 5))]
    for figure in figures:
        assert len(set(labels(figure))) == len(labels(figure)) > 1
        figure.draw_without_rendering()
        assert figure.axes[0].get_position().width > 0.35


@given(st.lists(st.text("ab, =.", min_size=1, max_size=9), min_size=2, max_size=5, unique=True))
def test_nor_do_rows_whose_long_names_differ_only_in_the_middle(middles):
    names = [f"{'x' * 60}{middle}{'y' * 60}" for middle in middles]
    data = {name: place + np.arange(5.0) % 2 for place, name in enumerate(names)}
    found = Scenario(rsenv.recorded(data), rsenv.STTB(), minimize=True).run()._found
    short = found.labels.short(range(len(names)), 30)
    assert len(set(short)) == len(names) and max(map(len, short)) <= 34


def test_today_the_pick_and_the_change_add_up_for_each_output():
    result = staffing(baseline="servers=6")
    today, pick, change = re.search(r"service (\S+)% (\S+)% (\S+) points", flat(result)).groups()
    assert float(pick) - float(today) == pytest.approx(float(change), abs=0.011)
    assert float(change) == pytest.approx(
        100 * result.compare("servers=4", "servers=6", "service")[0], abs=0.01
    )
    assert "cost 600 400 -200" in flat(result) and "Held fixed: demand=1.1." in flat(result)
    assert json.loads(result.to_json())["conditions"] == {"demand": 1.1}


@pytest.mark.parametrize(
    "levels, unit, shown, doubt",
    [
        ([0.5], "%", "50.", False),
        ([50], "%", "50.", False),
        ([0.5, 1.2], "%", "50.", True),
        ([1.2], "%", "1.2", True),
        ([0.5], "percent", "0.5", False),
        ([4], "share", "400.", False),
    ],
)
def test_only_a_share_is_multiplied_by_100(levels, unit, shown, doubt):
    systems = rsenv.normal({"load": np.multiply(levels, 1.001)}, levels[0] / 1e3)
    result = Scenario(systems, Estimate(n=30), units={"load": unit}).run(seed=1)
    assert (
        re.search(rf"\n1 +30 +{re.escape(shown)}", str(result)) and bool(result.warnings) == doubt
    )
    assert result.means["1"] == pytest.approx(levels[0], rel=0.01)


def test_values_that_differ_by_a_space_are_quoted():
    systems = rsenv.grid(lambda rng, a: rng.normal(), a=["", " ", "a", "a "])
    text = str(Scenario(systems, Estimate(n=3), crn=False).run(seed=1))
    assert all(f"\n{label} " in text for label in ("''", "' '", "a", "'a '"))


def test_a_pick_just_past_its_limit_is_said_to_be():
    data = {"a": {"cost": np.tile([1, 2], 99), "wait": np.tile([10.1, 10.3], 99)}}
    limit = Constraint("wait", at_most=10, tolerance=9)
    data["a"]["wait"] = np.where(np.arange(198) < 59, 0, 15.0) + data["a"]["wait"] - 10
    procedure = AKPlus(delta=1)
    result = Scenario(
        rsenv.recorded(data), procedure, minimize="cost", subject_to=[limit], confirm=130
    ).run()
    assert "seems just to miss wait at most 10, within the tolerance" in flat(result)


def test_a_unit_for_no_output_loses_no_answer():
    result = staffing(units={"servise": "%"})
    assert result.best and "There is a unit for 'servise'" in result.warnings[0]
    with pytest.raises(rsenv.InputError, match="servise"):
        result.report("page.html", units={"servise": "%"})


def test_the_near_misses_come_before_the_rivals_and_the_nearest_first():
    result = staffing()
    misses = json.loads(result.to_json())["near_misses"]
    assert [(m["system"], m["saving"]["estimate"]) for m in misses] == [
        (f"servers={n}", 100 * (4 - n)) for n in (3, 2, 1)
    ]
    for miss, servers in zip(misses, (3, 2, 1), strict=True):
        size = miss["misses"]["service at least 0.9"]
        assert 0 < size["low"] < 1.1 * 0.5**servers - 0.1 < size["high"]
    text = flat(result)
    assert text.index("would save") < text.index("verdict") and re.search(
        r"3 100 3\.\d+ points", text
    )


def test_no_feasible_system_names_the_nearest():
    result = staffing(0.99, [2, 4, 3])
    assert str(result).startswith("No feasible system. The nearest: servers=4\n")


@pytest.mark.slow
def test_under_a_fixed_cost_the_plots_show_the_service_level():
    result = staffing()
    for figure in (result.plot(), result.plot_spread(), result.plot_means()):
        figure.draw_without_rendering()
        ax = figure.axes[0]
        assert "service" in ax.get_xlabel() and ax.get_xticklabels()[0].get_text().endswith("%")
    assert labels(result.plot())[:2] == ["1 100", "2 200"]


# Each option against today

DAYS = np.random.default_rng(1).normal(size=(3, 2, 25)) + 9 * np.random.default_rng(2).normal(
    size=25
)


@pytest.mark.parametrize("crn", [True, False])
def test_options_have_paired_ranges_on_every_output(crn):
    data = {
        name: {"cost": cost, "wait": wait} for name, (cost, wait) in zip("abc", DAYS, strict=True)
    }
    result = Scenario(rsenv.recorded(data), Estimate(), baseline="b", crn=crn).run()
    options, frame = json.loads(result.to_json())["options"], result.to_pandas()
    for row, output in enumerate(["cost", "wait"]):
        pair = DAYS[2, row], DAYS[1, row]
        test = stats.ttest_rel(*pair) if crn else stats.ttest_ind(*pair, equal_var=False)
        expected = test.confidence_interval(1 - 0.05 / 2)
        assert (options[output]["low"]["c"], options[output]["high"]["c"]) == pytest.approx(
            expected
        )
        assert frame.loc["c", f"change_low {output}"] == pytest.approx(expected.low)
    assert (
        str(result).startswith("2 options against today (b)")
        and ("not paired" in flat(result)) != crn
    )


def test_options_that_are_not_shown_are_counted_by_their_direction():
    systems = rsenv.normal(np.append(np.arange(40) * 9, -50), 1)
    text = flat(Scenario(systems, Estimate(n=3), baseline="1").run(seed=1))
    assert "21 more: 1 with a lower value, and 20 with a higher" in text


def test_a_skewed_change_is_warned_of_though_neither_system_is_skewed():
    day = 99 * np.random.default_rng(1).normal(size=60)
    data = {"today": day, "new": day + np.random.default_rng(2).lognormal(0, 1.5, 60)}
    (warning,) = (
        Scenario(rsenv.recorded(data), Estimate(), baseline="today", crn=True).run().warnings
    )
    assert "difference between 'new' and 'today'" in warning


@pytest.mark.slow
def test_the_command_sets_options_against_today():
    rows = (f"{name},{n},{DAYS[s, 0, n]}" for s, name in enumerate("abc") for n in range(25))
    write("runs.csv", "\n".join(["scenario,replication,cost", *rows]))
    done = cli("estimate", "runs.csv", "--baseline", "a", "--crn", "--unit", "cost=EUR")
    assert "2 options against today (a)" in done.stdout and "cost (EUR)" in done.stdout
    assert f"{(DAYS[1, 0] - DAYS[0, 0]).mean():+.2f} (" in done.stdout


# The ends of a range, and long decimals


def bowl(rng, x, y):
    return (x - 2) ** 2 + (y - 20) ** 2 + rng.normal()


@pytest.mark.parametrize(
    "values, edges",
    [
        ([10, 12, 14], {"x": "lowest"}),
        ([-9, -7, -5], {"x": "highest"}),
        ([0, 2, 7], {}),
        ([10, 12], {}),  # each of two is an end
        ([2, 2.01, 2.02], {}),  # it is level there
    ],
)
def test_a_pick_at_an_end_where_it_still_improves_says_to_widen_the_range(values, edges):
    result = Scenario(
        rsenv.grid(bowl, x=values, y=[17, 20, 24]), Champion(delta=1), minimize=True
    ).run(seed=1)
    assert json.loads(result.to_json())["edges"] == edges
    assert ("widen the range" in flat(result)) == bool(edges) and not result.warnings


@pytest.mark.parametrize("limit, edges", [(10.5, {}), (99, {"x": "lowest"})])
def test_but_not_where_a_limit_is_in_the_way(limit, edges):
    systems = rsenv.grid(lambda rng, x: {"cost": 9 * x + rng.normal(), "wait": 30 / x}, x=[3, 4, 5])
    rule = Constraint("wait", at_most=limit, tolerance=0.1)
    result = Scenario(systems, AKPlus(delta=1), minimize="cost", subject_to=[rule]).run(seed=1)
    assert json.loads(result.to_json())["edges"] == edges


def search(baseline, last=None, **options):
    systems = rsenv.grid(bowl, x=np.linspace(10, 40, 50), y=np.linspace(10, 40, 50))
    procedure = Chain(Search(budget=400), last) if last else Search(budget=400)
    return Scenario(systems, procedure, minimize=True, baseline=baseline, **options)


def test_long_decimals_are_rounded_for_display_and_names_stay():
    result = search({"x": 25, "y": 25}, Champion(delta=1)).run(seed=1)
    assert result.best == "x=10.0, y=19.7959183673469" and "widen the range" in flat(result)
    assert str(result).startswith("Best found: x=10.0, y=19.8\nAgainst today (x=25, y=25)")
    assert result.interval("x=10.0, y=19.8") == result.interval(result.best)


def test_values_that_are_close_keep_the_digits_that_tell_them_apart():
    values = [1 / 3, 1 / 3 + 1e-6, 2 / 3]
    result = Scenario(rsenv.grid(bowl, x=values, y=20), Estimate(n=3)).run(seed=1)
    assert all(f"\n{text} " in str(result) for text in ("0.333333", "0.333334", "0.666667"))


@pytest.mark.parametrize("last", [None, Champion(delta=1)])
def test_a_baseline_off_the_grid_is_on_the_short_list_and_may_win(last):
    worse, better = (
        search(today, last).run(seed=1) for today in ({"x": 25, "y": 25}, {"x": 2, "y": 20})
    )
    assert worse.compare("x=25, y=25", worse.best).low > 400
    assert worse.stages[0].kept == 11 and "x=2, y=20" in better.kept
    assert not last or "which is the pick. It is not among the grid's points." in flat(better)


@pytest.mark.slow
def test_it_serves_with_workers_a_store_and_replicate_and_a_study_refuses_it():
    scenario = search({"x": 2.5, "y": 20}, Champion(delta=1), confirm=4)
    plain = scenario.run(seed=1)
    for options in ({"workers": 2, "store": "runs.db"}, {"store": "runs.db"}):
        assert scenario.run(seed=1, **options).counts == plain.counts
    rows = plain.to_pandas(replications=True).query("x == 2.5")
    assert scenario.replicate("x=2.5, y=20", 4, seed=1, stage=3)["value"] == rows.value.iloc[-1]
    with pytest.raises(rsenv.InputError, match="lies off"):
        scenario.study(2, truth=lambda x, y: x)


def test_a_search_hands_on_a_baseline_that_it_would_have_left():
    def model(streams, a, b):
        own = streams[f"{a},{b}"]
        return {
            "c": 0.26 * ((a - 10) ** 2 + (b - 10) ** 2) + own.normal(),
            "w": 20 - a + own.normal(),
        }

    scenario = Scenario(
        rsenv.grid(model, a=range(20), b=range(20)),
        Chain(Search(budget=150, keep=1), AKPlus(delta=1, rare=None)),
        minimize="c",
        subject_to=[Constraint("w", at_most=8.5, tolerance=0.49)],
        baseline={"a": 12, "b": 10},
    )
    frames = (scenario.run(seed=seed).to_pandas() for seed in range(6))
    assert all(frame.verdict["a=12, b=10"] != "left by the search" for frame in frames)


# Warnings on the command line


@pytest.mark.slow
def test_warnings_reach_a_file_once_and_a_pipe_hears_of_them():
    write(
        "runs.csv",
        "system,replication,x\n" + "".join(f"{s},{n},1\n" for s in "ab" for n in range(9)),
    )
    command = [sys.executable, "-m", "rsenv", "screen", "runs.csv", "--minimize", "x"]
    piped = cli(*command[3:])
    count = piped.stderr.count("Warning:")
    assert count and "Warning:" not in piped.stdout and f"has {count} warning" in piped.stdout
    for errors in (subprocess.DEVNULL, subprocess.STDOUT):
        with open("answer.txt", "w+") as file:
            subprocess.run(command, stdout=file, stderr=errors, check=True)
            assert file.seek(0) == 0 and file.read().count("Warning:") == count
