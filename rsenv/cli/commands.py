"""The subcommands and their flags."""

import json
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from rsenv import validate
from rsenv.cli import cluster, course, output, screening, script
from rsenv.engine.machine import Machine
from rsenv.engine.procedure import Procedure
from rsenv.errors import InputError
from rsenv.procedures.estimation.estimate import Estimate
from rsenv.procedures.screening.limited import ScreenUnderLimits
from rsenv.procedures.screening.sttb import STTB
from rsenv.report import page, plain, terminal
from rsenv.scenario import Scenario
from rsenv.store.export import export_store
from rsenv.systems.recorded import recorded
from rsenv.version import VERSION

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Script = Annotated[Path, Argument(metavar="FILE", help="A Python file that defines `scenario`.")]
Seed = Annotated[int | None, Option(help="Repeats a run. Without it, one is drawn and shown.")]
Workers = Annotated[str, Option(metavar="N", help="Local worker processes, or 'all'.")]
Progress = Annotated[bool | None, Option(help="Show progress. The default is on a terminal only.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Report = Annotated[Path | None, Option(help="Also write an HTML page here.")]
Title = Annotated[str | None, Option(help="The report's title.")]
Unit = Annotated[
    list[str] | None,
    Option(metavar="OUTPUT=UNIT", help="An output's unit in the report. May repeat."),
]
Data = Annotated[list[Path], Argument(metavar="DATA...", help="Files of results, or stores.")]
BatchMeans = Annotated[int, Option(help="Average this many replications into one observation.")]
SystemColumns = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Names the system. May repeat.")
]
ReplicationColumn = Annotated[
    str | None, Option(metavar="COLUMN", help="Numbers the replications.")
]
Layout = Annotated[str | None, Option(help="'long', or 'wide' for a column a system.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ','.")]
Within = Annotated[
    str | None, Option(help="Reduce the rows of a replication to their 'mean', 'last' or 'sum'.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet to read.")]
Limits = list[str] | None
Encoding = Annotated[str | None, Option(help="The files' encoding.")]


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


def _workers(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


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
        count = course.write(folder := file or Path("course"))
        print(f"Wrote {count} labs to {folder}, and their solutions to {folder / 'solutions'}.")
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
def run(
    file: Script,
    seed: Seed = None,
    workers: Workers = "1",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    store: Annotated[
        Path | None, Option(help="Keep every replication here, and resume from it.")
    ] = None,
    timeout: Annotated[float | None, Option(help="Seconds that one replication may take.")] = None,
    retries: Annotated[int, Option(help="Try a failed replication again, so many times.")] = 0,
    trust_store: Annotated[
        bool, Option("--trust-store", help="Reuse the store across an edit, if a sample agrees.")
    ] = False,
    max_replications: Annotated[int | None, Option(help="Stop, unfinished, at this many.")] = None,
    checks: Annotated[bool, Option(help="Spend a few replications on checking the model.")] = True,
    trace: Annotated[
        bool,
        Option("--trace", help="Show each event: in seconds with workers, else in modelled time."),
    ] = False,
    processors: Annotated[int | None, Option(help="Processors of the modelled clock.")] = None,
    progress: Progress = None,
    as_json: Json = False,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Run a scenario script, and print the answer with its guarantee."""
    dressing = output.dressing(report, title, unit)
    machine = None if processors is None else Machine(processors=processors)
    with output.diverted():
        scenario, _ = script.load(file)
        with cluster.connected(scheduler) as client:
            result = scenario.run(
                seed=seed,
                workers=_workers(workers),
                executor=client,
                store=store,
                timeout=timeout,
                max_replications=max_replications,
                progress=progress,
                checks=checks,
                machine=machine,
                trace=trace,
                retries=retries,
                trust_store=trust_store,
            )
        events = terminal.trace_text(result._found) if trace else ""
        if as_json:
            print(events, end="")
    output.deliver(
        result,
        result.to_json() if as_json else events + terminal.as_text(result._found, ()),
        report,
        **dressing,
    )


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
    report: Report = None,
) -> None:
    """Repeat a scenario against known means, which the script may define as `truth`."""
    page.check_target(report)
    with output.diverted():
        scenario, names = script.load(file)
        found = scenario.study(
            macroreplications,
            seed=seed,
            workers=_workers(workers),
            truth=names.get("truth"),
            delta=delta,
            progress=progress,
        )
    output.deliver(found, found.to_json() if as_json else str(found), report)


@app.command("warm-up")
def warm_up(
    file: Script,
    replications: Annotated[
        int, Option("--replications", "-n", help="Pilots of each system.")
    ] = 50,
    seed: Seed = None,
    workers: Workers = "1",
    progress: Progress = None,
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Suggest a warm-up for a scenario whose models are made with `timed`."""
    page.check_target(report)
    with output.diverted():
        scenario, _ = script.load(file)
        found = scenario.warm_up(
            replications, seed=seed, workers=_workers(workers), progress=progress
        )
    output.deliver(found, found.to_json() if as_json else str(found), report)


@app.command()
def estimate(
    data: Data,
    name: Annotated[
        str | None,
        Option("--output", metavar="NAME", help="The output to put first, and to plan for."),
    ] = None,
    precision: Annotated[
        float | None, Option(help="Say how many more replications would give this half-width.")
    ] = None,
    alpha: Annotated[float, Option(help="The chance that a given range misses its mean.")] = 0.05,
    batch_means: BatchMeans = 1,
    system: SystemColumns = None,
    replication: ReplicationColumn = None,
    layout: Layout = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    within: Within = None,
    sheet: Sheet = None,
    as_json: Json = False,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Give an interval on each mean, from replications that any tool recorded."""
    dressing = output.dressing(report, title, unit)
    precision = validate.optional(validate.positive)("--precision", precision)
    systems = recorded(
        data,
        system=system,
        replication=replication,
        layout=layout,
        decimal=decimal,
        encoding=encoding,
        within=within,
        sheet=sheet,
    )
    result = Scenario(systems, Estimate(alpha=alpha), maximize=name, batch_means=batch_means).run(
        seed=0
    )
    output.tell(repr(systems).splitlines())
    more = screening.more_for_precision(result._found, precision) if precision else None
    if as_json:
        text = plain.to_json([*result._fields(), ("more_replications", more)])
    else:
        text = terminal.as_text(result._found, ())
        if more:
            lead = f"For the mean {result._found.outputs[0]} to within {precision:g}, run about:"
            text += f"\n\n{screening.needs_text(lead, more)}"
    output.deliver(result, text, report, **dressing)


@app.command()
def screen(
    data: Data,
    minimize: Annotated[str | None, Option(metavar="NAME", help="The output to keep low.")] = None,
    maximize: Annotated[str | None, Option(metavar="NAME", help="The output to keep high.")] = None,
    delta: Annotated[
        float, Option(help="Also keep systems this close to the best, and plan a pick.")
    ] = 0.0,
    alpha: Annotated[float, Option(help="The chance of losing a given good system.")] = 0.05,
    crn: Annotated[
        bool | None,
        Option(help="Replications with one number share random numbers. A store says so itself."),
    ] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="Today's system, to compare the leader with.")
    ] = None,
    anytime: Annotated[
        bool | None,
        Option(help="Use bounds that allow for 0/1 outputs, and for sizes chosen on the data."),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="The output's known range. Implies --anytime."),
    ] = None,
    at_most: Annotated[
        Limits, Option(metavar="OUTPUT=LIMIT", help="A limit on an output's mean. May repeat.")
    ] = None,
    at_least: Annotated[
        Limits, Option(metavar="OUTPUT=LIMIT", help="A floor under an output's mean. May repeat.")
    ] = None,
    tolerance: Annotated[
        Limits, Option(metavar="OUTPUT=SIZE", help="How far past its limit an output may be.")
    ] = None,
    batch_means: BatchMeans = 1,
    system: SystemColumns = None,
    replication: ReplicationColumn = None,
    layout: Layout = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    within: Within = None,
    sheet: Sheet = None,
    as_json: Json = False,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Make a short list from replications that any tool recorded."""
    dressing = output.dressing(report, title, unit)
    if (minimize is None) == (maximize is None):
        raise InputError("Give exactly one of --minimize NAME and --maximize NAME.")
    systems = recorded(
        data,
        system=system,
        replication=replication,
        layout=layout,
        decimal=decimal,
        encoding=encoding,
        within=within,
        sheet=sheet,
    )
    anytime = True if bounds and anytime is None else anytime
    limits = screening.constraints(at_most or [], at_least or [], tolerance or [])
    rule: Procedure = STTB(delta=delta, alpha=alpha, anytime=anytime)
    if limits:
        rule = ScreenUnderLimits(delta=delta, alpha=alpha, anytime=bool(anytime))
    result = Scenario(
        systems,
        rule,
        minimize=minimize,
        maximize=maximize,
        subject_to=limits,
        crn=crn,
        batch_means=batch_means,
        baseline=baseline,
        bounds={minimize or maximize or "": bounds} if bounds else None,
    ).run(seed=0)
    found = result._found
    output.tell(repr(systems).splitlines())
    more = screening.more_replications(found, delta, alpha) if delta and not limits else None
    if as_json:
        text = plain.to_json([*result._fields(), ("more_replications", more)])
    else:
        text = f"{terminal.as_text(found, ())}\n\n{screening.advice(found, more, delta, alpha)}"
    output.deliver(result, text, report, **dressing)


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
    file: Annotated[Path, Argument(help="The CSV file to write.")],
) -> None:
    """Write a store's replications as CSV."""
    print(f"Wrote {export_store(store, file):,} replications to {file}")
