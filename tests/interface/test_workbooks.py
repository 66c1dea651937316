"""Reports and exports as workbooks, read back by another library."""

import zipfile
from pathlib import Path

import openpyxl
import pytest
from support import scenario_for

import rsenv

NAMES = ["=1+1", "@SUM(A1)", "-2+3", "https://example.org", "<r>&</r>", "a\x01b", "007", "{=A1}"]


def model(rng, x):
    return {"=cost": rng.normal(x, 1, 9)[x], "late": rng.uniform(0.1, 0.2, 9)[x] + x / 50}


def named(procedure, **settings):
    systems = [rsenv.System(model, {"x": x}, name) for x, name in enumerate(NAMES)]
    return rsenv.Scenario(systems, procedure, minimize="=cost", **settings)


def rows(sheet):
    return [[cell for cell in row if cell is not None] for row in sheet.values]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    settings = {"baseline": NAMES[3], "units": {"late": "%"}}
    result = named(rsenv.Champion(delta=1), **settings).run(seed=1)
    study = named(rsenv.STTB(n=3)).study(2, seed=1, truth=range(8))
    path = result.report(tmp_path_factory.mktemp("book") / "a.xlsx", title="=TODAY()", add=[study])
    return result, path, openpyxl.load_workbook(path, rich_text=False)


@pytest.mark.slow
def test_the_decision_is_on_the_first_sheet_with_numbers_as_numbers(written):
    result, _, book = written
    first = {row[0]: row[1:] for row in rows(book.worksheets[0]) if row}
    assert book.sheetnames[0] == "Decision" and "Best: =1+1" in first and "=TODAY()" in first
    today, pick, *change = first["=cost"]
    assert change == pytest.approx(
        result.compare("=1+1", NAMES[3])
    ) and pick - today == pytest.approx(change[0])
    today, pick, points, *_ = first["late"]
    assert 0.1 < pick < today < 0.3 and points == pytest.approx(100 * (pick - today))
    assert result.guarantee in [row[0] for row in rows(book["Details"]) if row]
    assert any("of 2 runs" in str(row) for row in rows(book["2. Decision"]))


@pytest.mark.slow
def test_names_stay_text(written):
    _, path, book = written
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    listed = {row[0] for row in rows(book["The systems"]) if row}
    assert listed >= {name.replace("\x01", "_x0001_") for name in NAMES}
    assert any(name.endswith(".png") for name in zipfile.ZipFile(path).namelist())


@pytest.mark.slow
def test_several_answers_share_a_page():
    first, second = (scenario_for(name).run(seed=1) for name in ("KN", "STTB"))
    page = first.report("both.html", add=[second]).read_text()
    assert page.count("<h1") == 2 and page.index("Best: ") < page.index("any one system")


@pytest.mark.parametrize(
    "path, add", [("a.xls", []), ("a.pdf", []), ("none/a.xlsx", []), ("a.html", ["x"])]
)
def test_a_report_that_cannot_be_made_is_refused(path, add):
    with pytest.raises(rsenv.InputError):
        scenario_for("STTB").run(seed=1).report(path, add=add)
    assert not list(Path().iterdir())


def test_a_report_that_fails_leaves_the_last_one(monkeypatch):
    def full(*given):
        raise OSError(28, "No space left on device")

    Path("a.html").write_text("yesterday's")
    monkeypatch.setattr("os.replace", full)
    monkeypatch.setattr(rsenv.Study, "_figures", lambda study: ())
    with pytest.raises(rsenv.InputError, match="No space"):
        named(rsenv.STTB(n=3)).study(2, seed=1, truth=range(8)).report("a.html")
    assert [path.read_text() for path in Path().iterdir()] == ["yesterday's"]


@pytest.mark.parametrize("name", ["runs.xlsx", "runs.tsv", "runs.csv"])
def test_an_export_is_what_its_name_says(name):
    result = scenario_for("STTB").run(seed=1, store="runs.db")
    assert rsenv.export_store("runs.db", name) == result.replications
    assert zipfile.is_zipfile(name) == name.endswith("x")
    assert name.endswith("x") or ("\t" in Path(name).read_text()) == name.endswith("tsv")
    again = rsenv.Scenario(rsenv.recorded(name), rsenv.STTB(), maximize="gain").run()
    assert again.means == pytest.approx(result.means, rel=1e-14)


def test_an_exported_workbook_keeps_names_as_they_are():
    named(rsenv.STTB(n=2)).run(seed=1, store="runs.db")
    rsenv.export_store("runs.db", "runs.xlsx")
    column = openpyxl.load_workbook("runs.xlsx").active["A"]
    assert {cell.data_type for cell in column} == {"s"} and column[1].value == "=1+1"


@pytest.mark.parametrize("name", ["runs.xls", "runs.parquet", "runs.JSON", "runs.csv.gz"])
def test_an_export_under_another_formats_name_is_refused(name):
    scenario_for("STTB").run(seed=1, store="runs.db")
    with pytest.raises(rsenv.InputError, match=r"\.csv, \.tsv or \.xlsx"):
        rsenv.export_store("runs.db", name)
    assert not Path(name).exists()
