"""Rows are replications only on evidence, and what is offered has been tried."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, posix_only, write
from test_recorded import save, screen

import rsenv
from rsenv.files.reading import Ambiguous

FOLDER = Path(__file__).parent / "layouts"


def offers(source, output="Wait", **hints):
    """What each offered reading gives, which must be what was said of it."""
    with pytest.raises(Ambiguous) as doubt:
        screen(source, output, **hints)
    found = []
    for meaning, more in doubt.value.choices:
        try:
            result = screen(source, output, **hints | more)
        except rsenv.InputError as error:  # Python offers them before it knows the output
            assert output in str(error)
            continue
        assert f"({len(result.counts)} system" in meaning and f" of {counts(result)[0]} " in meaning
        found.append(result)
    return found


def counts(result):
    return sorted(result.counts.values())


@pytest.mark.parametrize(
    ("name", "output", "column"),
    [
        ("swept_once", "delay", "Demand"),
        ("unnamed_clock", "rate", "SimulationSecond"),
        ("simulation_id", "score", "simulation_id"),
    ],
)
def test_an_index_that_the_file_does_not_explain_takes_away_the_proof(name, output, column):
    doubted, told = (
        screen(FOLDER / f"{name}.csv", output, replication=own) for own in (None, column)
    )
    assert not doubted.terms.proved and f"{column!r}" in doubted.warnings[0]
    assert told.terms.proved and told.means == doubted.means and not told.warnings


def test_an_index_that_moves_the_output_is_refused():
    rows = [
        ["rule", "load", "Wait"],
        *([r, x / 10, x + len(r) / 7] for r in ("a", "bb") for x in range(3, 12)),
    ]
    with pytest.raises(Ambiguous, match=r"(?s)'Wait' moves with it.*one value for each system"):
        screen(save(rows))


def noisy(index, others=None, systems="abc"):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame([(s, x) for s in systems for x in index], columns=["design", "zork"])
    return frame.assign(Wait=rng.normal(size=len(frame)), **others or {})


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(
            {"load": [0.1, 0.25, 0.5, 0.8, 0.9], "A": [3, 1.5, 4, 1, 5], "B": [9, 2, 6.5, 5, 3]}
        ),
        pd.DataFrame(
            {
                "on": [f"2024-01-0{n}" for n in range(1, 8)],
                "A": [3, 1.5, 4, 1, 5, 9, 2],
                "B": [6.5, 5, 3, 5, 8, 9, 7],
            }
        ),
        pd.DataFrame(
            {
                "at": [f"{n} min" for n in range(5, 30, 5)],
                "A": [3, 1.5, 4, 1, 5],
                "B": [9, 2, 6.5, 5, 3],
            }
        ),
        noisy(range(9)).assign(
            zork=np.tile([1, 3, 3, 6, 7, 9, 12, 13, 20], 3) + np.arange(3).repeat(9) / 2
        ),
        noisy(range(5, 45, 5), {"run": range(24)}),
        noisy(
            [f"0{hour}:00" for hour in range(1, 9)] * 3, {"rep": np.tile(np.arange(3).repeat(8), 3)}
        ),
    ],
    ids=[
        "a sweep among columns",
        "dates",
        "a few steps with a unit",
        "times with ties",
        "a sweep beside ids",
        "hours of runs",
    ],
)
def test_other_shapes_of_index(frame):
    assert "nothing is proved" in screen(frame).warnings[0]


def test_an_output_that_systems_share_or_that_sorts_the_rows_is_not_refused():
    arrivals = [103, 97, 88, 110, 95, 91, 120, 100]
    for index in (arrivals, np.sort(arrivals)):
        frame = noisy(index).assign(Wait=lambda own: own.zork + own.Wait)
        frame.zork += np.arange(3).repeat(8) * (index is not arrivals) / 3
        assert counts(screen(frame)) == [8] * 3


def test_folders_name_the_systems_and_number_their_runs():
    for rule, level in (("base", 10), ("kiosk", 20)):
        for run in range(3):
            Path(rule, f"rep{run}").mkdir(parents=True)
            write(f"{rule}/rep{run}/out.csv", f"Wait,Cost\n{level + run},1.5\n")
    assert screen("*/*/out.csv").means == {"base": 11, "kiosk": 21}


def test_a_warm_up_still_reads_a_clock_of_any_name():
    level = np.minimum(np.arange(400), 40) + np.random.default_rng(0).normal(size=400)
    frame = pd.DataFrame({"rule": "a", "second": np.arange(400) * 0.5, "queue": level})
    scenario = rsenv.Scenario(rsenv.recorded(frame), rsenv.Estimate(), minimize="queue")
    assert scenario.warm_up().verdict == "settled"


def test_entities_under_any_name_and_gauges_in_steps():
    assert counts(offers(FOLDER / "named_entities.csv", "wait")[0]) == [4]
    for name, output, mean in (
        ("named_entities", "wait", 2.294446),
        ("gauge_in_steps", "queue", 2.068854),
    ):
        assert list(
            screen(FOLDER / f"{name}.csv", output, within="mean").means.values()
        ) == pytest.approx([mean])


def test_tables_with_no_header():
    assert [counts(own) for own in offers(FOLDER / "no_header_counts.csv")][:2] == [
        [6] * 3,
        [3] * 6,
    ]
    first = offers(FOLDER / "output_rows.csv", "mean wait")[0]
    assert list(first.means.values()) == pytest.approx([10.901667])
    assert screen(save([[2, 3, 4], [3, 1, 5], [2, 2, 3], [4, 4, 6]])).counts == {
        "2": 3,
        "3": 3,
        "4": 3,
    }


def test_outputs_in_rows():
    rows = [["run", "what", "Base", "Kiosk"]]
    rows += [
        [n, name, n * size + 9, n / 7 + size]
        for n in range(4)
        for name, size in (("Wait", 1), ("Cost", 99))
    ]
    assert offers(save(rows))[0].means["Base"] == 10.5
    with pytest.raises(Ambiguous, match=r"(?s)outputs are in rows.*one value for each system"):
        screen(
            save(
                [
                    ["", "Base", "Kiosk"],
                    ["Wait", 3.5, 2.1],
                    ["Cost", 80.5, 91.2],
                    ["Lost", 2.5, 1.5],
                ]
            )
        )


def test_tables_of_means_alone_are_refused_for_that():
    with pytest.raises(rsenv.InputError, match="only each scenario's mean") as refusal:
        screen(FOLDER / "simio_design_grid.csv", "Wait_ExperimentResponse")
    assert "--system" not in str(refusal.value)
    rows = [["scenario", "Wait"], ["a", 1.5], ["b", 2.5], ["c", 3.25]]
    with pytest.raises(
        rsenv.InputError, match=r"(?s)only one value.*Read data.csv.*from 'scenario'"
    ):
        screen(save(rows))


def test_a_file_for_each_replication():
    rng, truth = np.random.default_rng(0), {}
    for rule in ("fifo", "spt"):
        for seed in range(3):
            waits = truth[rule, seed] = rng.exponential(size=12)
            pd.DataFrame({"step": range(12), "Wait": waits}).to_csv(
                f"{rule}_seed{seed}.csv", index=False
            )
            save([["desks", "Wait"], [len(rule), waits[0]]], f"run{len(rule)}{seed}.txt")
    means = {rule: np.mean([truth[rule, seed] for seed in range(3)]) for rule in ("fifo", "spt")}
    assert offers("*.csv")[0].means == screen("*.csv", within="mean").means == pytest.approx(means)
    assert counts(offers("*.txt")[0]) == [3, 3]


def test_one_output_beside_its_numbers_and_omnets_long_vectors():
    assert counts(screen(FOLDER / "one_output.csv", "Cycle Time")) == [8]
    rows = [["run", "type", "module", "name", "attrname", "attrvalue", "value", "vecvalue"]]
    for n in range(2):
        rows += [
            [n, "runattr", "", "", "configname", "Ring"],
            [n, "runattr", "", "", "repetition", n],
            [n, "vector", "Net", "queue", "", "", "", "1.5 " * 50_000],
            [n, "scalar", "Net", "Wait", "", "", n + 1],
        ]
    assert screen(save(rows)).means == {"Ring": 1.5}


def test_a_blank_among_several_parameters_is_a_value():
    rows = [["rule", "margin", "rep", "Wait"]]
    rows += [
        [r, m, n, n / 7 + len(r)]
        for r, m in (("a", ""), ("bb", 1), ("bb", 2), ("a", 1))
        for n in range(3)
    ]
    assert counts(screen(save(rows))) == [3] * 4


@posix_only
@pytest.mark.slow
def test_a_terminal_lets_the_user_choose():
    import pty

    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "rsenv",
        "screen",
        FOLDER / "no_header_counts.csv",
        "--minimize",
        "x",
        "--json",
    ]
    os.write(ours, b"2\n")
    done = subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=60)
    asked = os.read(ours, 9999).decode()
    for end in (ours, theirs):
        os.close(end)
    assert "2. If each row is a system" in asked and len(json.loads(done.stdout)["counts"]) == 6


@pytest.mark.slow
def test_every_command_that_is_suggested_works_as_it_says():
    for n in range(6):
        write(f"r{n}.csv", f"herds,yield\n{10 + 10 * (n % 2)},{500 + n * n / 7}\n")
    refusal = cli("screen", *sorted(Path().glob("r*.csv")), "--maximize", "yield", "--json").stderr
    said = re.findall(r"\((\d+) systems? of (\d+) replications.*\):\n  rsenv (.*)", refusal)
    assert len(said) == 2 and "Read r0.csv and 5 more" in refusal
    for systems, each, command in said:
        found = json.loads(cli(*shlex.split(command)).stdout)["counts"]
        assert list(found.values()) == [int(each)] * int(systems) and "r*.csv" in command


def drawn(rng, kind, names):
    """A table with heads from no list, and each system's values if it holds replications."""
    key, index, output, other = names
    k, n = int(rng.integers(1, 5)), int(rng.integers(5, 25))
    systems = (
        [f"{key[:2]}{'abcd'[s]}" for s in range(k)]
        if rng.random() < 0.5
        else list(2.5 * np.arange(1, k + 1))
    )
    steps = {
        "sweep": rng.choice([0.1, 1, 50]) * (np.arange(n) + rng.integers(1, 4)),
        "uneven sweep": 2.0 ** np.arange(n + 3),
        "entities": [f"{index[:3]}{number}" for number in range(n)],
    }.get(kind, np.arange(n) + rng.integers(2))
    rows, truth = [], []
    for system in systems:
        truth.append(rng.normal(20, 3, 4 if kind == "steps of runs" else len(steps)))
        own = rng.exponential(size=n + 4).cumsum() if kind == "events" else steps
        if kind == "steps of runs":
            rows += [
                {key: system, "run": r, index: t, output: y}
                for r, y in enumerate(truth[-1])
                for t in own
            ]
        else:
            values = rng.normal(20, 3, len(own)) if kind == "events" else truth[-1]
            rows += [{key: system, index: t, output: y} for t, y in zip(own, values, strict=True)]
    frame = pd.DataFrame(rows).assign(**{other: lambda own: rng.normal(size=len(own))})
    frame[output] += np.tile(np.linspace(-1, 1, n), 4 * k) if kind == "steps of runs" else 0
    return frame.iloc[:, rng.permutation(frame.shape[1])], truth if kind in (
        "runs",
        "steps of runs",
    ) else None


@pytest.mark.slow
@settings(max_examples=200)
@given(
    st.integers(0, 2**32),
    st.sampled_from(
        ["runs", "sweep", "uneven sweep", "clock", "events", "entities", "steps of runs"]
    ),
    st.lists(st.from_regex(r"[qxz][a-z]{4}", fullmatch=True), min_size=4, max_size=4, unique=True),
    st.booleans(),
)
def test_a_table_with_heads_from_no_list_is_read_rightly_or_doubted(seed, kind, names, headed):
    frame, truth = drawn(np.random.default_rng(seed), kind, names)
    frame.to_csv("data.csv", index=False, header=headed)
    try:
        result = screen("data.csv", names[2])
    except rsenv.InputError as refusal:
        assert "Read data.csv" in str(refusal) or "has no header" in str(refusal)
        return
    right = truth and sorted(result.means.values()) == pytest.approx(sorted(map(np.mean, truth)))
    assert right or (not result.terms.proved and "nothing is proved" in result.warnings[0])
