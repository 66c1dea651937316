"""External programs as models."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import wait_until, write

import rsenv
from rsenv.files import single_run
from rsenv.systems.template import Template
from rsenv.workers.outputs import read_outputs, with_numbers, without_notes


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


PROGRAM = """
    import json, sys
    given = json.load(open(sys.argv[1]))
    with open(sys.argv[2], "w") as out:
        print("customer;wait", f"1;{given['desks']},5", sep="\\n", file=out)
        print(f"2;{given['extra']},5", file=out)
"""


@pytest.mark.slow
@pytest.mark.parametrize("place, cwd", [("{folder}/", None), ("", "{folder}")])
def test_a_template_and_a_result_file(place, cwd):
    def result(extra):
        write("plan.json", f'{{"desks": {{desks}}, "seed": {{seed}}, "extra": {extra}}}')
        argv = [
            sys.executable,
            "-IS",
            write("sim.py", PROGRAM),
            f"{place}plan.json",
            f"{place}o.csv",
        ]
        model = rsenv.command(argv, template="plan.json", output=f"{place}o.csv", cwd=cwd)
        systems, estimate = rsenv.grid(model, desks=[1, 3]), rsenv.Estimate(n=2)
        scenario = rsenv.Scenario(systems, estimate, within="mean", minimize="wait")
        return scenario.run(seed=1, store="runs.db", workers=2, checks=False)

    assert list(result(1).means.values()) == [1.5, 2.5] and "4 from the store" in str(result(1))
    assert list(result(3).means.values()) == [2.5, 3.5] and not Path("o.csv").exists()


@given(st.text(st.characters(min_codepoint=32, max_codepoint=0x2FFF)))
def test_text_stays_text_in_a_template(text):
    Path("made").mkdir(exist_ok=True)
    for name, form in (("a.json", '{"x": "{x}", "on": {on}}'), ("a.xml", '<a x="{x}" on="{on}"/>')):
        Template(Path(write(name, form))).write({"x": text, "on": True, "folder": "made"})
    assert json.loads(Path("made/a.json").read_bytes()) == {"x": text, "on": True}
    assert ElementTree.parse("made/a.xml").getroot().attrib == {"x": text, "on": "true"}


@pytest.mark.parametrize(
    "content, outputs",
    [
        ('{"wait": "1.5", "all": {"cost": [2]}}', {"wait": 1.5, "all.cost": 2}),
        ('[{"wait": 1}, {"wait": 2}]', {"wait": 1.5}),
        ('{"wait": 1}\n{"wait": 2}\n', {"wait": 1.5}),
        ("wait,1.5", {"wait": 1.5}),
        ("wait,1.5\ncost,2", {"wait": 1.5, "cost": 2}),
        ("metric;value\nwait;1,5\ncost;2", {"wait": 1.5, "cost": 2}),
        ('"","x"\n"wait",1.5\n"cost",2', {"wait": 1.5, "cost": 2}),
        ('"","wait"\n"1",1\n"2",2', {"wait": 1.5}),
        ("wait,cost\r\n1.5,2\r\n", {"wait": 1.5, "cost": 2}),
        ("wait\n1\n2", {"wait": 1.5}),
        ("Results\n\nwait,cost,\n1.5,2,\n1.5,2,", {"wait": 1.5, "cost": 2}),
        ('name,value\n"wait\nin all",1.5\n,\ncost,2', {"wait\nin all": 1.5, "cost": 2}),
        ("1.5\n", {"value": 1.5}),
        ("id,wait\n1,1\n2,2\nTotal,3", {"id": 1.5, "wait": 1.5}),
        ("name,wait\nfirst,1\nsecond,2", {"name": "rows that hold 'first'", "wait": 1.5}),
        ("KPI,Value,Unit\nwait,1.5,min\ncost,2,EUR", {"wait": 1.5, "cost": 2}),
        ('[{"name": "wait", "value": 1.5}, {"name": "n", "value": 2}]', {"wait": 1.5, "n": 2}),
        (
            '<r><s name="wait" mean="1.5"/><s name="n" mean="2"/></r>',
            {"wait.mean": 1.5, "n.mean": 2},
        ),
        ('<r n="2"><trip wait="1"/><trip wait="2"/></r>', {"n": 2, "trip.wait": 1.5}),
        ("<r xmlns='u'><all><wait> 1.5 </wait></all></r>", {"all.wait": 1.5}),
        ('<r><s name="wait" value="1.5"/><s name="cost">2</s></r>', {"wait": 1.5, "cost": 2}),
    ],
)
def test_result_files(content, outputs):
    Path("out").write_bytes(content.encode())
    assert (
        without_notes(with_numbers(read_outputs(single_run.read(Path("out")), "mean"))) == outputs
    )


@pytest.mark.parametrize("content", ["wait\n1\n\n3\n", "wait\n1\n3\n\n", "wait,n\n1,1\n,\n3,3"])
def test_an_empty_row_is_a_gap(content):
    assert (
        "1 of 3 empty" in read_outputs(single_run.read(Path(write("out", content))), "sum")["wait"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("cwd", [None, "{folder}"])
def test_an_argument_that_names_the_template_gets_the_copy(cwd):
    Path("plans").mkdir()
    argv = [sys.executable, "-IS", write("plans/sim.py", "print({x})")]
    systems = rsenv.grid(rsenv.command(argv, template="plans/sim.py", cwd=cwd), x=[4])
    assert rsenv.Scenario(systems, rsenv.Estimate(n=2)).run(seed=1).means == {"x=4": 4}


@pytest.mark.parametrize(
    "content, message",
    [("", "empty"), ('{"wait": 1', "JSON"), ("<r><a></r>", "XML"), ("1,2,3\n4,5,6", "first row")],
)
def test_result_files_that_cannot_be_read(content, message):
    with pytest.raises(rsenv.InputError, match=message):
        single_run.read(Path(write("out", content)))


def test_bad_templates_are_refused_before_any_run():
    argv = [sys.executable, "{folder}/a.cfg"]
    model = rsenv.command(argv, template=write("a.cfg", "seed {seed}\nkeep {{x}}\ndesks {dekss}"))
    with pytest.raises(rsenv.InputError, match=r"Line 3 of the template a.cfg.*{dekss}.*'desks'"):
        rsenv.grid(model, desks=[1, 2])
    for options, message in [
        ({"template": "none.cfg"}, "cannot be read"),
        ({"output": "out.csv"}, "overwrite each other"),
    ]:
        with pytest.raises(rsenv.InputError, match=message):
            rsenv.command(argv, **options)
    with pytest.raises(rsenv.InputError, match="the program is not told"):
        rsenv.command([sys.executable, "b.cfg"], template="a.cfg")


@pytest.mark.slow
def test_a_result_file_that_is_not_written():
    model = rsenv.command([sys.executable, "-c", "{seed}"], output="{folder}/out.csv")
    with pytest.raises(rsenv.RunError, match=r"wrote no out\.csv"):
        rsenv.Scenario(rsenv.System(model), rsenv.Estimate(n=2)).run(seed=1)
