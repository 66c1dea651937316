"""Known tools' tables, and any other: each is read right, or refused with what settles it.

The files in layouts/ have made-up names and numbers, in the layouts that the tools write.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, holds, python, write
from test_recorded import BODY, LONG, WAITS, check, save, screen

import rsenv
from rsenv.files.reading import Ambiguous
from rsenv.procedures.screening import limited

FOLDER = Path(__file__).parent / "layouts"
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(CASES.keys()))
def test_each_tools_table_is_read_right(name):
    *more, _, output = CASES[name]["args"]
    files, hints = [FOLDER / file for file in (name, *more)], {}
    if "answer:" in CASES[name]["kind"]:
        with pytest.raises(Ambiguous, match=r"(?s)no replications.*within='mean'.*within='last'"):
            screen(files, output)
        hints["within"] = "last" if "last step" in CASES[name]["kind"] else "mean"
    result = screen(files, output, **hints)
    assert sorted(result.counts.values()) == CASES[name]["counts"]
    assert sorted(result.means.values()) == pytest.approx(CASES[name]["means"])


def test_it_says_what_it_read():
    text = " ".join(str(screen(FOLDER / "netlogo_switch_stopped.csv", "delay")).split())
    assert "NetLogo, a row a replication, systems from 'tellers', 'buffer'" in text
    assert "replications from '[run number]'; set aside 'show-paths?'" in text
    assert "6 systems, 3 to 4 replications each, the fewest of 'tellers=" in text


def test_netlogos_spreadsheet_of_every_step():
    write("s.csv", """\
        "BehaviorSpace results (NetLogo 7.0.3)","Spreadsheet version 2.0"
        "m.nlogox"
        "[run number]","1","1","2","2","3","3","4","4"
        "desks","1",,"1",,"2",,"2",
        "[reporter]","[step]","wait","[step]","wait","[step]","wait","[step]","wait"
        "[final]","1","4","2","7","1","2","1","3"

        "[all run data]","[step]","wait","[step]","wait","[step]","wait","[step]","wait"
        ,"0","2","0","1","0","0","0","1"
        ,"1","4","1","1","1","2","1","3"
        ,,,"2","7",,,,
    """)  # fmt: skip
    assert screen("s.csv", "wait", within="last").means == {"desks=1": 5.5, "desks=2": 2.5}
    assert screen("s.csv", "wait", within="sum").means == {"desks=1": 7.5, "desks=2": 3}


def test_the_last_step_of_mesas_agents_is_their_mean():
    rows = [["RunId", "iteration", "Step", "n", "AgentID", "Wait"]] + [
        [2 * i + n, i, step, n, agent, 100 * step + 10 * n + agent + i]
        for i in (0, 1) for n in (1, 2) for step in (1, 0) for agent in (1, 2)
    ]  # fmt: skip
    assert screen(save(rows), within="last").means == {"n=1": 112, "n=2": 122}


def test_omnets_iteration_variables_name_the_system():
    rows = [["run", "type", "module", "name", "attrname", "attrvalue", "value"]]
    for run, (load, n) in enumerate((load, n) for load in (1, 2) for n in (0, 1)):
        rows += [
            [run, "runattr", "", "", "configname", "General", ""],
            [run, "runattr", "", "", "repetition", n, ""],
            [run, "itervar", "", "", "load", load, ""],
            [run, "scalar", "Net.a", "delay", "", "", 10 * load + n],
            [run, "scalar", "Net.b", "delay", "", "", 0],
        ]
    assert screen(save(rows), "Net.a.delay").means == {"load=1": 10.5, "load=2": 20.5}
    with pytest.raises(rsenv.InputError, match=r"'Net.a.delay', 'Net.b.delay'"):
        screen("data.csv", "delay")


def test_simios_details():
    heads = "Scenario,Replication,Object Name,Data Source,Category,Data Item,Statistic,Value"
    rows = [heads.split(",")] + [
        [name, n, "Desk", "Queue", "Holding", "TimeWaiting", kind, wait * factor]
        for name, n, wait, _ in BODY
        for kind, factor in (("Average", 1), ("Maximum", 3))
    ]
    check(screen(save(rows), "TimeWaiting.Average"))


@pytest.mark.parametrize(
    "start, message",
    [
        (b"%PDF-1.7", "is a PDF, which rsenv does not read"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"PAR1junk", "not readable Parquet"),
        (b'{"a": {"b": [1, 2]}}', "is JSON, but not a list of records"),
        (b'{"a": 1}\n{"a": 2}\n{"a', "not readable JSON"),
        (b"run_id,status,metrics.Wait\na,FINISHED,1\nb,FAILED,2\n", "row 3.*did not finish"),
        (b"resource,time,server,queue,capacity,replication\nd,1,1,0,1,1\n", "no plain mean"),
    ],
    ids=range(7),
)
def test_what_is_not_read_is_named(start, message):
    Path("data").write_bytes(start)
    with pytest.raises(rsenv.InputError, match=message):
        screen("data")


def test_records_and_frames():
    frame = pd.DataFrame(BODY, columns=LONG[0])
    frame.to_json("list.json", orient="records", indent=1)
    nested = [{"Scenario": s, "Replication": n, "result": {"Wait": w}} for s, n, w, _ in BODY]
    write("nested.jsonl", "\n".join(map(json.dumps, nested)))
    for source in ("list.json", "nested.jsonl", pl.DataFrame(BODY, LONG[0], orient="row")):
        check(screen(source))


@pytest.mark.parametrize("line", ['Base, 9, "9.5", 5" pipe', '"Base",9,9.5,"two\nlines"'])
def test_loose_quoting_far_down_a_file(line):
    rows = "".join(f"Other,{n},1.5,x\n" for n in range(400))
    write("data.csv", f"Scenario,Replication,Wait,Note\n{rows}{line}\nBase,10,10.5,y\n")
    assert screen("data.csv").means == {"Other": 1.5, "Base": 10}


def book(**tabs):
    workbook = openpyxl.Workbook()
    for tab, rows in tabs.items():
        sheet = workbook.create_sheet(tab)
        for row in rows:
            sheet.append(row)
    workbook.save("data.xlsx")
    return "data.xlsx"


def test_sheets_with_no_results_are_passed_over():
    others = {
        "Notes": [["Made in May"], ["Version", 3]],
        "Settings": [["Setting", "Value"], ["Length", 480], ["Seed", 7]],
        "Summary": [["Scenario", "Wait"], ["Base", 9.5], ["Café", 2.25]],
    }
    result = screen(book(**others, Runs=LONG))
    check(result)
    assert "passed over the sheets 'Notes', 'Settings', 'Summary'" in " ".join(str(result).split())
    check(
        screen(
            book(
                **{name: [["run", "Wait"], *enumerate(waits)] for name, waits in WAITS.items()},
                **others,
            )
        )
    )


def test_a_sheet_can_be_chosen():
    book(May=[LONG[0], *([*row[:2], 1.5, 2] for row in BODY)], June=LONG)
    check(screen("data.xlsx", sheet="june"))
    with pytest.raises(rsenv.InputError, match="Its sheets are 'Sheet', 'May', 'June'"):
        screen("data.xlsx", sheet="July")


def test_names_that_look_alike_are_one():
    spellings = ["Caf\xe9 A", "Cafe\u0301 A", "caf\xe9\xa0A", "Caf\xe9  A\u200b"]
    rows = [
        LONG[0],
        *BODY[:4],
        *([name, *row[1:]] for name, row in zip(spellings, BODY[4:], strict=True)),
    ]
    check(screen(save(rows)), ("Base", spellings[0]))


UNNUMBERED = [["policy", "nurses", "Wait"]] + [
    [policy, n, n + i / 7] for policy in "ab" for n in (2, 3) for i in (1, 5, 2, 9, 3)[: 2 + n]
]
STEPS = [
    ["scenario", "step", "Wait"],
    *([s, t, t / 7 + len(s)] for s in ("a", "bb") for t in range(9)),
]
CUSTOMERS = [["scenario", "rep", "Wait"]] + [
    [name, n, wait + shift] for name, n, wait, _ in BODY for shift in (-0.5, 0.125, 0.375)
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "rows, systems", [(UNNUMBERED, [4, 2]), (STEPS, [2]), (CUSTOMERS, [2, 2, 2])], ids=range(3)
)
def test_a_refusal_prints_a_command_for_each_reading(rows, systems):
    refusal = cli("screen", save(rows, "my runs.csv"), "--minimize", "Wait", "--json")
    commands = [line for line in refusal.stderr.splitlines() if line.startswith("  rsenv screen")]
    assert refusal.returncode == 2
    results = [json.loads(cli(*shlex.split(command)[1:]).stdout) for command in commands]
    assert [len(result["counts"]) for result in results] == systems


def test_a_yes_or_no_output_is_no_parameter():
    late = np.random.default_rng(0).random((2, 50)) < 0.2
    rows = [["scenario", "late", "Wait"]]
    rows += [
        [s, int(x), i / 7 + x] for s, own in zip("ab", late, strict=True) for i, x in enumerate(own)
    ]
    assert screen(save(rows)).counts == {"a": 50, "b": 50}


def experiment(rng, numbering, steps):
    """Rows of a factorial design with some runs missing, and each system's true values."""
    levels = {
        "rule": ["fifo", "edd", "spt"],
        "desks": [1, 2, 3],
        "buffer": [0.5, 1.5],
        "fast": [0, 1],
    }
    keys = rng.permutation(list(levels))[: rng.integers(1, 4)].tolist()
    design = pd.MultiIndex.from_product([levels[key] for key in keys], names=keys)
    n, rows, truth = int(rng.integers(5, 12)), [], []
    for point in design:
        runs = [run for run in range(n) if run < 3 * n // 4 or rng.random() < 0.7]
        truth.append(rng.normal(20, 3, len(runs)).round(4))
        for run, wait in zip(runs, truth[-1], strict=True):
            label = {
                "rep": {"rep": run},
                "seed": {"seed": 7919 * run % 1000},
                "id": {"run": len(rows)},
            }
            own = dict(zip(keys, point, strict=True)) | label.get(numbering, {}) | {"length": 480}
            own |= {"jams": rng.poisson(1), "load": rng.normal(40)}
            clock = range(rng.integers(2, 5)) if steps else [None]
            rows += (
                [own | {"Wait": wait + clock[-1] - t, "step": t} for t in clock]
                if steps
                else [own | {"Wait": wait}]
            )
    return pd.DataFrame(rows), truth


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["rep", "seed", "id", "none"]),
    st.booleans(),
    st.sampled_from(["csv", "stacked", "frame", "jsonl"]),
)
def test_any_experiment_is_read_right_or_refused(seed, numbering, steps, form):
    rng = np.random.default_rng(seed)
    steps &= numbering != "none"
    frame, truth = experiment(rng, numbering, steps)
    if form == "stacked":
        outputs = ["Wait", "jams", "load"]
        frame = frame.melt(frame.columns.difference(outputs), outputs, "metric")
    frame = frame.iloc[rng.permutation(len(frame)), rng.permutation(frame.shape[1])]
    frame.to_csv("data.csv", index=False)
    frame.to_json("data.jsonl", orient="records", lines=True)
    source = {"frame": frame, "jsonl": "data.jsonl"}.get(form, "data.csv")
    try:
        result = screen(source, within="last" if steps else None)
    except rsenv.InputError:
        assert numbering in ("id", "none") or frame.size < 400, "these numbers settle it"
        return
    assert sorted(result.counts.values()) == sorted(map(len, truth))
    assert sorted(result.means.values()) == pytest.approx(sorted(map(np.mean, truth)))


@pytest.mark.slow
def test_constraints_on_the_command_line():
    save(LONG)
    flags = ["screen", "data.csv", "--minimize", "Wait", "--json"]
    result = json.loads(cli(*flags, "--at-most", "Cost=1500").stdout)
    assert result["kept"] == ["Base"] and "meets every limit" in result["guarantee"]
    assert json.loads(cli(*flags, "--at-least", "Cost=1000").stdout)["kept"] == ["Café"]
    assert "like --at-most wait=1.5" in cli(*flags, "--at-most", "Cost").stderr


def best_feasible_is_kept(crn, runs=400):
    """It is just inside the limit, with equals inside and better systems just outside."""
    rule, rng = rsenv.Constraint("load", at_most=0, tolerance=0.001), np.random.default_rng(1)
    means, kept = np.array([[0, 0], *[[0, -5]] * 4, *[[5, 0.002]] * 4]), 0
    for _ in range(runs):
        noise = rng.normal(size=(9, 2, 12)) * rng.uniform(0.5, 2, (9, 2, 1))
        values = means[:, :, None] + noise + crn * rng.normal(size=12)
        data = {i: {"gain": values[i, 0], "load": values[i, 1]} for i in rng.permutation(9)}
        scenario = rsenv.Scenario(
            rsenv.recorded(data),
            limited.ScreenUnderLimits(),
            maximize="gain",
            subject_to=[rule],
            crn=crn,
        )
        kept += "0" in scenario.run(seed=0).kept
    return kept / runs, 0.95, runs


@pytest.mark.slow
@pytest.mark.parametrize("crn", [False, True])
def test_a_screen_under_limits_keeps_the_best_that_meets_them(crn):
    assert holds(*best_feasible_is_kept(crn))


def test_control_limits_judged_on_sample_means_fail(monkeypatch):
    monkeypatch.setattr(limited.confidence, "t_radii", lambda error, sample: 0.0)
    assert not holds(*best_feasible_is_kept(False, 100))


@pytest.mark.slow
def test_importing_rsenv_does_not_load_the_table_library():
    assert (
        python("-c", "import rsenv.cli.commands, sys; print('polars' in sys.modules)").stdout
        == "False\n"
    )


GRID = [(n, b, run) for n in (2, 3) for b in (5, 6, 7) for run in range(4)]


@pytest.mark.parametrize(
    "rows, message",
    [
        (
            [["system", "Wait"], ["a", "1.213"], ["a", "1.235"], ["b", "963"], ["b", "985"]],
            "the dot could",
        ),
        (
            [["nurses", "beds", "seed", "Wait"]]
            + [[n, b, 7 * i, i / 7] for i, (n, b, _) in enumerate(GRID)],
            "'nurses', 'beds' could be parameters",
        ),
        (
            [["scenario", "id", "trial", "Wait"]]
            + [[n, b, run, (n + b + run) / 7] for n, b, run in GRID],
            "told apart by 'id'",
        ),
        (
            [["scenario", "run", "Wait"]]
            + [[n, run, wait] for n, _, run in GRID[::5] for wait in (1, 1, 2, 3, 3, 3, 4)],
            "has several rows",
        ),
    ],
    ids=["thousands", "parameters", "ids", "whole numbers"],
)
def test_an_estimate_asks_where_it_could_be_misled(rows, message):
    with pytest.raises(rsenv.InputError, match=message):
        rsenv.Scenario(rsenv.recorded(save(rows, separator=";")), rsenv.Estimate())


def test_shared_seeds_show_the_systems_beside_a_runs_own_id():
    rows = [[i, "ab"[n % 2], b, 100 + run, n + b + run / 7] for i, (n, b, run) in enumerate(GRID)]
    counts = screen(save([["run_id", "policy", "beds", "seed", "Wait"], *rows])).counts
    assert list(counts.values()) == [4] * 6
