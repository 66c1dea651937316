"""Users' own result files. The fixtures are made up, in the layouts that tools write."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rsenv
from rsenv.files import formats

WAITS = {"Base": [9.25, 10.5, 8.75, 9.5], "Café": [2.25, 2.5, 1.75, 2.5]}
MEANS = {"Base": 9.5, "Café": 2.25}
LONG = [["Scenario", "Replication", "Wait", "Cost"]] + [
    [name, n + 1, wait, 1200.5 + n + 400 * (name == "Café")]
    for name, waits in WAITS.items()
    for n, wait in enumerate(waits)
]
BODY = LONG[1:]


def save(rows, name="data.csv", separator=",", encoding="utf-8", mark="."):
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(
        [str(c).replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows
    )
    Path(name).write_text(out.getvalue(), encoding, newline="")
    return name


def screen(source, output="Wait", **hints):
    return rsenv.Scenario(rsenv.recorded(source, **hints), rsenv.STTB(), minimize=output).run()


def check(result, names=tuple(MEANS)):
    assert result.means == pytest.approx(dict(zip(names, MEANS.values(), strict=True)))
    assert result.kept == [names[1]] and list(result.counts.values()) == [4, 4]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator, mark", [",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " ."])
def test_encodings_separators_and_decimal_marks(encoding, separator, mark):
    check(screen(save(LONG, "data.txt", separator, encoding, mark)))


LAYOUTS = {
    "title and empty rows": [["Results of May"], [], *LONG[:3], [], ["", "", "", ""], *LONG[3:]],
    "a row of units": [LONG[0], ["", "", "min", "EUR"], *BODY],
    "units with dashes": [LONG[0], ["-", "-", "min", "EUR"], *BODY],
    "wide with units": [list(WAITS), ["min", "min"], *zip(*WAITS.values(), strict=True)],
    "dashes for units": [LONG[0], ["", "-", "-", "-"], *BODY],
    "a total of everything": [
        ["method", "seed", "Wait"],
        *(row[:3] for row in BODY),
        ["Total", 20, 47],
    ],
    "upper case": [[cell.upper() for cell in LONG[0]], *BODY],
    "unnamed index": [["", "run_number", "scenario", "wait"]]
    + [[i, n, name, wait] for i, (name, n, wait, _) in enumerate(BODY)],
    "no replication numbers": [[name, wait] for name, _, wait, _ in LONG],
    "a row a value": [["scenario", "replication", "name", "value"]]
    + [[name, n, *item] for name, n, *v in BODY for item in zip(LONG[0][2:], v, strict=True)],
    "a column a system": [list(WAITS), *zip(*WAITS.values(), strict=True)],
    "wide with days": [["day", *WAITS], *zip(range(1, 5), *WAITS.values(), strict=True)],
    "wide with a summary": [
        ["rep", *WAITS],
        *zip(range(1, 5), *WAITS.values(), strict=True),
        ["Mean", *MEANS.values()],
    ],
    "summary rows": [*LONG[:5], ["Base", "Average", 9.5, 1.0], *LONG[5:], ["Café", "", 2.25, 1.0]],
    "a file joined to itself": LONG + LONG,
    "summary statistics": [["system", "mean", "sd", "n"]]
    + [[name, MEANS[name], float(np.std(w, ddof=1)), 4] for name, w in WAITS.items()],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_recognised(layout):
    check(screen(save(LAYOUTS[layout])))


def test_summary_statistics_keep_their_spread():
    whole, summary = (
        screen(save(rows)).to_pandas() for rows in (LONG, LAYOUTS["summary statistics"])
    )
    assert summary["standard_error"].tolist() == pytest.approx(whole["standard_error"].tolist())
    with pytest.raises(rsenv.InputError, match="Summary statistics"):
        rsenv.Scenario(rsenv.recorded("data.csv"), rsenv.KN(delta=1), minimize=True)


def test_arena_has_a_file_a_scenario_and_a_column_a_replication():
    labels = ["Statistic Name", "Statistic Type", "Database Data Type", "Category", "Identifier"]
    for name, waits in WAITS.items():
        rows = [
            labels + [f"Rep {n}" for n in range(1, 5)],
            ["Desk.Busy", "AVERAGE", "Number Busy", "Resource", "Desk", 1, 1, 1, 1],
            ["Line.Wait", "AVERAGE", "Waiting Time", "Queue", "Line", *waits],
        ]
        save(rows, f"{name}.SummaryStats.csv")
    check(screen("*.SummaryStats.csv", "Line.Wait"))


def test_jaamsim_ends_each_scenario_in_a_summary():
    rows = [["Scenario", "Replication", "[Desk].Capacity", "[Line].Time/1[min]", ""]]
    for number, waits in enumerate(WAITS.values(), start=1):
        rows += [[number, n + 1, float(number), wait, ""] for n, wait in enumerate(waits)]
        rows.append([number, "", float(number), float(np.mean(waits)), 0.96])
    check(screen(save(rows, "runs.dat", "\t"), "[Line].Time/1[min]"), ("1", "2"))


def test_parameter_columns_name_a_system_together():
    rows = [["desks", "beds", "rep", "Wait"]] + [
        [desks, beds, n, 10.0 * desks + beds + n / 8]
        for desks in (1, 2)
        for beds in (5, 6)
        for n in range(1, 5)
    ]
    assert screen(save(rows)).kept == ["desks=1, beds=5"]
    assert len(screen("data.csv", system=["desks", "beds"]).counts) == 4


def test_ragged_columns_have_their_own_counts():
    result = screen(save([["a", "b"], [1.5, 5.5], [2.5, 6.5], [1.25, ""]]), True)
    assert result.counts == {"a": 3, "b": 2}


def test_workbooks_frames_and_mappings():
    book = openpyxl.Workbook()
    for row in [["A title"], [], *LONG]:
        book.active.append(row)
    book.save("data.xlsx")
    for source in ("data.xlsx", pd.DataFrame(BODY, columns=LONG[0]), pd.DataFrame(WAITS), WAITS):
        check(screen(source))


def test_a_file_given_twice_counts_once():
    plain = LAYOUTS["no replication numbers"]
    check(screen([save(plain), "./data.csv", save(plain, "copy.csv")]))


def changed(row, column, cell):
    rows = [list(line) for line in LONG]
    rows[row][column] = cell
    return rows


@pytest.mark.parametrize(
    "rows, message",
    [
        (changed(3, 2, "n/a"), "data.csv, row 4, column 'Wait': 'n/a'"),
        (changed(3, 2, ""), "data.csv, row 4, column 'Wait': the cell is empty"),
        (changed(3, 2, "NaN"), "row 4, column 'Wait'"),
        (changed(3, 1, 2), "same replication twice"),
        (changed(3, 1, ""), "row 4, column 'Replication': the cell is empty"),
        ([LONG[0], ["Base", "first", "n/a", "n/a"], *BODY], "row 2, column 'Replication'"),
        ([["system", "Wait"], ["a", "crashed"], *[["a", n / 3] for n in range(5)]], "row 2"),
        (changed(3, 0, ""), "has no system"),
        (changed(0, 2, "Delay"), "no output named 'Wait'. The outputs are 'Delay', 'Cost'"),
        ([*LAYOUTS["a column a system"], list(MEANS.values())], "mean or total"),
        ([["system", "Wait"], ["a", "1,200"], ["a", "1,300"]], "decimal"),
        (BODY, "header|no output named"),
        ([], "has no data"),
    ],
)
def test_what_cannot_be_read_is_named(rows, message):
    with pytest.raises(rsenv.InputError, match=message):
        screen(save(rows))


def test_a_bad_cell_in_an_unused_output_does_no_harm():
    check(screen(save(changed(3, 3, "n/a"))))


def test_unreadable_files(monkeypatch):
    Path("junk.xlsx").write_bytes(b"PK\x03\x04junk")
    for name, message in (("missing.csv", "cannot be read"), ("junk.xlsx", "not a readable")):
        with pytest.raises(rsenv.InputError, match=message):
            screen(name)
    monkeypatch.setattr(formats, "MOST_BYTES", 10)
    with pytest.raises(rsenv.InputError, match="the limit is"):
        screen(save(LONG))


def test_pairing_is_used_only_when_asked_for():
    luck = np.random.default_rng(1).normal(0, 50, 10)
    systems = rsenv.recorded({"a": luck, "b": luck + 1})
    for crn, kept in ((None, ["a", "b"]), (True, ["a"])):
        assert rsenv.Scenario(systems, rsenv.STTB(), minimize=True, crn=crn).run().kept == kept


@pytest.mark.parametrize("crn, expected", [(True, [0, 7, 11]), (False, [0, 2, 6])])
def test_a_later_stage_starts_on_rows_that_are_fresh(crn, expected):
    starts = []

    class Takes(rsenv.Procedure):
        role, supports_crn = "screen", True

        def control(self, stage):
            yield stage.sample(stage.alive, [2, 7] if len(stage.alive) == 2 else 4)
            starts.append((yield stage.outputs(0, 1)).item())
            stage.eliminate(1)

    systems = rsenv.recorded({"a": range(30), "b": range(30)})
    rsenv.Scenario(systems, rsenv.Chain(*[Takes()] * 3), maximize=True, crn=crn).run()
    assert starts == expected


@pytest.mark.parametrize("cell", ["XFD1048576", "CQ1048576", "A2", "Z900"])
def test_a_stray_cell_far_out_is_named_before_its_rectangle_is_built(cell):
    book = openpyxl.Workbook()
    for row in [("system", "y"), ("a", 1), ("a", 2), ("b", 3), ("b", 5)]:
        book.active.append(row)
    book.create_sheet("notes")[cell] = "x"
    book.active["XFD9999"].number_format = "0.0"  # a style alone builds nothing
    book.save("r.xlsx")
    if len(cell) < 5:
        assert rsenv.recorded("r.xlsx").names == ["a", "b"]
    else:
        with pytest.raises(rsenv.InputError, match=f"reaches to {cell}"):
            rsenv.recorded("r.xlsx")
