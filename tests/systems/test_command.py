"""External programs as models."""

import sys
from pathlib import Path

import psutil
import pytest
from support import wait_until, write

import rsenv


def run(code, *arguments, output=True, timeout=None, store=None, **values):
    model = rsenv.command([sys.executable, "-IS", write("sim.py", code), *arguments])
    scenario = rsenv.Scenario(rsenv.grid(model, **values), rsenv.STTB(n=2), maximize=output)
    return scenario.run(seed=1, timeout=timeout, store=store, checks=False)


def test_a_number_comes_last():
    code = "import sys; print('starting'); print(int(sys.argv[1][2:]) + int(sys.argv[2]) % 7 / 70)"
    result = run(code, "x={x}", "{seed}", x=[1, 5])
    assert result.best == "x=5" and 5 < result.means["x=5"] < 5.1


@pytest.mark.slow
def test_json_comes_last():
    code = "import json; print('{ log'); print(json.dumps({'a': 3, 'b': 4}, indent=1))"
    assert list(run(code, output="b").means.values()) == [4]


@pytest.mark.slow
def test_parameter_text_reaches_no_shell():
    text = "a b; touch made $(touch made) `touch made` {seed} '\""
    result = run("import sys; print(len(sys.argv[1]))", "{text}", text=[text])
    assert list(result.means.values()) == [len(text)] and not Path("made").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "code, message",
    [
        ("raise SystemExit('no licence')", "(?s)exit code 1.*no licence"),
        ("print('ok')", "not end in"),
    ],
)
def test_failures_name_their_cause(code, message):
    with pytest.raises(rsenv.RunError, match=message):
        run(code)


@pytest.mark.parametrize(
    "argv, message", [(["no-such-simulator"], "was not found"), ("sim --fast", "list of arguments")]
)
def test_bad_commands_are_refused(argv, message):
    with pytest.raises(rsenv.InputError, match=message):
        rsenv.command(argv)


@pytest.mark.slow
def test_a_timeout_ends_the_program():
    with pytest.raises(rsenv.RunError, match="timeout"):
        run("import os, time; open('pid', 'w').write(str(os.getpid())); time.sleep(600)", timeout=2)
    pid = int(Path("pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie")


@pytest.mark.slow
def test_a_changed_program_is_run_afresh():
    run("print(1)", store="runs.db")
    assert list(run("print(2)", store="runs.db").means.values()) == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "printed, mean", [("[1] 1.5", 1.5), ('{"wait":[1.5]}', 1.5), ("[1] TRUE", 1)]
)
def test_what_r_prints(printed, mean):
    assert list(run(f"print({printed!r})").means.values()) == [mean]


@pytest.mark.slow
def test_a_program_gets_a_scratch_folder():
    code = "import os, sys; print(len(os.listdir(sys.argv[1]))); open(sys.argv[1] + '/x', 'w')"
    assert list(run(code, "{folder}").means.values()) == [0]


@pytest.mark.slow
def test_a_file_that_a_parameter_names_is_an_input_and_a_log_is_not():
    code = """
        import sys
        open(sys.argv[2], "a").write(".")
        print(open(sys.argv[1].removeprefix("--input=")).read())
    """

    def means():
        files = ["a.cfg", "b.cfg"]
        return list(run(code, "--input={cfg}", "log", cfg=files, store="runs.db").means.values())

    write("a.cfg", "5"), write("b.cfg", "9")
    assert means() == means() == [5, 9] and len(Path("log").read_text()) == 4
    write("b.cfg", "1")
    assert means() == [5, 1] and len(Path("log").read_text()) == 6
