"""The subcommands and their flags."""

import json
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from rsenv.answers.answer import Answer
from rsenv.answers.loading import load
from rsenv.cli import follow_ups, on_files, output, script
from rsenv.cli.options import (
    Details,
    Json,
    Progress,
    Report,
    Save,
    Script,
    Seed,
    Title,
    Unit,
    Workers,
)
from rsenv.cli.running import on_a_script, worker_flag
from rsenv.course.writing import write_course
from rsenv.engine.machine import Machine
from rsenv.errors import InputError
from rsenv.scenario import Scenario
from rsenv.store.export import export_store
from rsenv.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"rsenv {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the best configuration of a stochastic simulation, with a stated guarantee."""


@app.command()
def init(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="The script to write, or the course's folder.")
    ] = None,
    labs: Annotated[
        bool, Option("--course", help="Write the course's labs, as scripts and as notebooks.")
    ] = False,
) -> None:
    """Write a starter script with its own SimPy model, or the course."""
    if labs:
        count = write_course(folder := file or Path("course"))
        print(
            f"Wrote {count} labs and a project to {folder}, and solutions to "
            f"{folder / 'solutions'}."
        )
        return
    if file is None:
        raise InputError("Name the script to write, like: rsenv init mine.py")
    try:
        with file.open("x", encoding="utf-8") as new:
            new.write(resources.files("rsenv.cli").joinpath("starter.txt").read_text("utf-8"))
    except OSError as error:
        raise InputError(
            f"{file} was not written: {error.strerror}. Choose another path."
        ) from None
    print(f"Wrote {file}. Run it with: rsenv run {file}")


@app.command()
@on_a_script
def run(
    scenario: Scenario,
    options: dict[str, Any],
    trace: Annotated[
        bool,
        Option("--trace", help="Show each event: in seconds with workers, else in modelled time."),
    ] = False,
    processors: Annotated[int | None, Option(help="Processors of the modelled clock.")] = None,
) -> Answer:
    """Run a scenario script, and print the answer with its guarantee."""
    machine = None if processors is None else Machine(processors=processors)
    return scenario.run(machine=machine, trace=trace, **options)


for command in follow_ups.COMMANDS:
    app.command()(on_a_script(command))


@app.command()
def study(
    file: Script,
    macroreplications: Annotated[
        int, Option("--macroreplications", "-n", help="How many runs.")
    ] = 100,
    seed: Seed = None,
    workers: Workers = "1",
    delta: Annotated[
        float | None, Option(help="Which systems are good, if not the procedure's.")
    ] = None,
    progress: Progress = None,
    as_json: Json = False,
    save: Save = None,
    report: Report = None,
) -> None:
    """Repeat a scenario against known means, which the script may define as `truth`.

    If it defines `against`, a list of procedures, those run on the same seeds.
    """
    deliver = output.Delivery(as_json=as_json, save=save, report=report)
    with output.diverted():
        scenario, names = script.load(file)
        found = scenario.study(
            macroreplications,
            seed=seed,
            workers=worker_flag(workers),
            truth=names.get("truth"),
            against=names.get("against", ()),
            delta=delta,
            progress=progress,
        )
    deliver(found)


@app.command("warm-up")
def warm_up(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A scenario's script, or a table with a row a step.")
    ],
    replications: Annotated[
        int, Option("--replications", "-n", help="Pilots of each system.")
    ] = 50,
    name: Annotated[
        str | None, Option("--output", metavar="NAME", help="The one output to look at.")
    ] = None,
    cycle: Annotated[float | None, Option(help="The length of a day, or another cycle.")] = None,
    system: on_files.SystemColumns = None,
    replication: on_files.ReplicationColumn = None,
    layout: on_files.Layout = None,
    decimal: on_files.Decimal = None,
    encoding: on_files.Encoding = None,
    sheet: on_files.Sheet = None,
    seed: Seed = None,
    workers: Workers = "1",
    progress: Progress = None,
    as_json: Json = False,
    save: Save = None,
    report: Report = None,
) -> None:
    """Suggest a warm-up, from a scenario's pilots or from a file of rows over time."""
    deliver = output.Delivery(as_json=as_json, save=save, report=report)
    with output.diverted():
        if script.is_one(file):
            scenario, _ = script.load(file)
        else:
            hints = {"layout": layout, "decimal": decimal, "encoding": encoding, "sheet": sheet}
            scenario = on_files.over_time(
                file, name, system=system, replication=replication, **hints
            )
        found = scenario.warm_up(
            replications,
            output=name,
            cycle=cycle,
            seed=seed,
            workers=worker_flag(workers),
            progress=progress,
        )
    deliver(found)


app.command()(on_files.estimate)
app.command()(on_files.screen)


@app.command()
def show(
    file: Annotated[Path, Argument(metavar="FILE", help="An answer that --save or save() wrote.")],
    as_json: Json = False,
    details: Details = False,
    report: Report = None,
    add: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Another saved answer, for the same report. May repeat."),
    ] = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Print a saved answer, or write its report. It needs no model, and runs no code."""
    deliver = output.Delivery(
        as_json=as_json, details=details, report=report, title=title, units=unit
    )
    if add and not report:
        raise InputError("--add is for a report. Add --report FILE.html.")
    answer = load(file)
    output.tell(answer._page(1).reading)
    deliver(answer, add=[load(other) for other in add or ()])


@app.command()
def replicate(
    file: Script,
    system: Annotated[str, Argument(help="The system's name.")],
    replication: Annotated[int, Argument(help="The replication's number, from 1.")],
    seed: Annotated[int, Option(help="The seed of the run.")],
    stage: Annotated[int, Option(help="The stage of a chain.")] = 1,
    crn: Annotated[
        bool | None, Option(help="Whether that stage used common random numbers.")
    ] = None,
) -> None:
    """Run one replication alone, with the model's own prints and traceback."""
    scenario, _ = script.load(file)
    print(json.dumps(scenario.replicate(system, replication, seed=seed, stage=stage, crn=crn)))


@app.command()
def export(
    store: Annotated[Path, Argument(help="A store that `run --store` wrote.")],
    file: Annotated[Path, Argument(help="The .csv, .tsv or .xlsx file to write.")],
) -> None:
    """Write a store's replications as a table."""
    print(f"Wrote {export_store(store, file):,} replications to {file}")
