"""Saved answers open whole without their model, and other files are refused."""

import enum
import hashlib
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import PROCEDURES, cli, scenario_for, write

import rsenv
from rsenv.answers.saved_values import RECORDS, decoded, encoded

FORMAT_1 = sorted((Path(__file__).parent / "saved").glob("*.rsenv"))


def same(one, other):
    return (one.details, one.to_json()) == (other.details, other.to_json())


@pytest.mark.parametrize("name", PROCEDURES)
def test_every_procedures_answer_comes_back_whole(name):
    cap = None if len(name) % 2 else 70
    result = scenario_for(name).run(seed=1, max_replications=cap, trace=True)
    again = rsenv.load(result.save("a.rsenv"))
    assert same(again, result) and again.trace == result.trace and again.verdicts == result.verdicts
    assert again.to_pandas(replications=True).equals(result.to_pandas(replications=True))
    median = rsenv.Quantile("load", 0.5)
    np.testing.assert_equal(*(own.compare("s0.0", "s0.9", median) for own in (again, result)))
    assert Path(again.save("b.rsenv")).read_bytes() == Path("a.rsenv").read_bytes()


def test_so_does_one_with_no_replication():
    result = scenario_for("Champion").run(seed=1, max_replications=1)
    assert same(rsenv.load(result.save("a.rsenv")), result)


def test_a_warning_that_came_of_unused_rows_is_kept():
    walks = {
        name: 99 * n + np.random.default_rng(n).normal(size=900).cumsum()
        for n, name in enumerate("ab")
    }
    result = rsenv.Scenario(rsenv.recorded(walks), rsenv.STTB(n=5), minimize=True).run()
    assert result.warnings and rsenv.load(result.save("a.rsenv")).warnings == result.warnings


class Shift(enum.IntEnum):
    LATE = 2


def test_data_among_the_parameters_stay_and_the_rest_become_names():
    data = {
        "a": (1, [2.5]),
        "b": {"@": float("inf"), 3: None},
        "c": Fraction(1, 3),
        "d": np.float32(0.1),
    }
    params = {**data, "e": Shift.LATE, "f": np.arange(3), "g": min, "h": "\ud800"}
    system = rsenv.System(lambda rng, **given: rng.normal(), params, "x")
    result = rsenv.Scenario(system, rsenv.Static(budget=5), minimize=True).run(seed=1)
    again = rsenv.load(result.save("a.rsenv"))
    assert same(again, result) and again.params.pop("f").tolist() == [0, 1, 2]
    assert again.params == {**data, "e": 2, "g": "min", "h": "\ud800"}


ATOMS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.fractions()
VALUES = st.recursive(
    ATOMS,
    lambda inner: (
        st.lists(inner)
        | st.tuples(inner, inner)
        | st.dictionaries(st.text("@a") | st.integers(), inner)
    ),
    max_leaves=8,
)


@given(VALUES)
def test_plain_values_come_back_as_they_were(value):
    assert repr(decoded(json.loads(json.dumps(encoded(value), allow_nan=False)))) == repr(value)


@pytest.mark.parametrize("path", FORMAT_1, ids=lambda path: path.stem)
def test_format_1_opens(path):
    """Beside each file is the JSON that its answer gave when it was saved."""

    def within(old, new):
        if isinstance(old, dict):
            return all(within(old[key], new[key]) for key in old.keys() - {"guarantee", "warnings"})
        if isinstance(old, list):
            return len(old) == len(new) and all(map(within, old, new))
        return new == (pytest.approx(old, rel=1e-6, abs=1e-12) if isinstance(old, float) else old)

    answer = rsenv.load(path)
    assert within(json.loads(path.with_suffix(".json").read_text()), json.loads(answer.to_json()))
    assert answer.details and len(answer.to_pandas())


@pytest.mark.slow
@pytest.mark.parametrize("path", FORMAT_1, ids=lambda path: path.stem)
def test_format_1_has_its_plots_and_reports(path):
    answer = rsenv.load(path)
    assert "<img" in answer.report("a.html").read_text() and answer.report("a.xlsx").exists()


def test_the_kinds_and_their_fields_are_those_of_format_1():
    """If this fails, raise the format's version, and migrate the files of the old one."""
    kinds = json.loads((FORMAT_1[0].parent / "kinds.json").read_text())
    now = {
        record.name: sorted(kind.__members__ if issubclass(kind, enum.Enum) else record.fields)
        for kind, record in RECORDS.items()
    }
    assert all(set(fields) <= set(now[name]) for name, fields in kinds.items())
    enums = {record.name for kind, record in RECORDS.items() if issubclass(kind, enum.Enum)}
    assert all(now[name] == kinds[name] for name in kinds.keys() - enums)


def signed(content, version=1):
    digest = hashlib.sha256(json.dumps(content, separators=(",", ":")).encode()).hexdigest()
    whole = {"rsenv": "saved answer", "version": version, "sha256": digest, "answer": content}
    return json.dumps(whole).encode()


class Touches:
    def __reduce__(self):
        return open, ("touched", "w")


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "not a saved answer"),
        (pickle.dumps(Touches()), "not a saved answer"),
        (b'{\n "format": 1, "best": "a"}', "to_json"),
        (b"SQLite format 3\0", "store"),
        (signed({"@": "Result"}, version=2), "newer rsenv, in format 2"),
        (signed({"@": "Result"}), "damaged"),
        (signed([1]), "holds no answer"),
        (signed({"@": "os.system", "command": "touch touched"}), "damaged"),
        (signed({"@": "array", "dtype": "O", "shape": [1], "data": "AAAAAAAAAAA="}), "damaged"),
        (signed(1)[:-2] + b"[" * 99_999, "damaged"),
    ],
    ids=range(10),
)
def test_another_file_is_refused_and_left_alone(content, message):
    Path("a.rsenv").write_bytes(content)
    with pytest.raises(rsenv.InputError, match=message):
        rsenv.load("a.rsenv")
    assert [path.read_bytes() for path in Path().iterdir()] == [content]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255), st.booleans())
def test_damage_is_refused_or_changes_nothing(where, byte, cut):
    whole = FORMAT_1[0].read_bytes()
    at = int(where * len(whole))
    Path("a.rsenv").write_bytes(whole[:at] + (b"" if cut else bytes([byte]) + whole[at + 1 :]))
    try:
        assert rsenv.load("a.rsenv").to_json() == rsenv.load(FORMAT_1[0]).to_json()
    except rsenv.InputError as error:
        assert "a.rsenv" in str(error)


@pytest.mark.parametrize(
    "name, there",
    [("a.json", b"{}"), ("a.rsenv", signed(1, version=2)), ("a.xlsx", None), ("no/a.rsenv", None)],
)
def test_save_takes_no_other_files_place_or_name(name, there):
    if there:
        Path(name).write_bytes(there)
    with pytest.raises(rsenv.InputError):
        scenario_for("STTB").run(seed=1).save(name)
    assert [path.read_bytes() for path in Path().iterdir()] == ([there] if there else [])


@pytest.mark.slow
def test_the_command_shows_it_once_the_model_is_gone():
    script = """
        import rsenv
        def model(rng, x): return {"late": rng.uniform(0, 0.1, 3)[x] + x / 9}
        scenario = rsenv.Scenario(rsenv.grid(model, x=[1, 2]), rsenv.KN(delta=1), minimize="late")
    """
    ran = cli("run", write("mine.py", script), "--seed", 1, "--unit", "late=%", "--save", "a.rsenv")
    Path("mine.py").unlink()
    shown = cli("show", "a.rsenv", "--report", "a.html", "--add", "a.rsenv")
    assert shown.stdout == ran.stdout and "%" in ran.stdout.split("With")[0]
    assert Path("a.html").read_text().count("Best: x=1</h1>") == 2
    assert json.loads(cli("show", "a.rsenv", "--json").stdout)["best"] == "x=1"
    refused = cli("show", "a.html")
    assert refused.returncode == 2 and "not a saved answer" in refused.stderr
