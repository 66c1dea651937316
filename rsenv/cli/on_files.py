"""The commands that read result files."""

import atexit
import gc
import importlib
import threading
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rsenv import validate
from rsenv.cli import output, screening
from rsenv.cli.options import Details, Json, Report, Save, Title, Unit
from rsenv.engine.procedure import Procedure
from rsenv.errors import InputError
from rsenv.files.reading import Hints, RowsWithin
from rsenv.procedures.estimation.estimate import Estimate
from rsenv.procedures.screening.limited import ScreenUnderLimits
from rsenv.procedures.screening.sttb import STTB
from rsenv.report import words
from rsenv.scenario import Scenario
from rsenv.systems.recorded import Recorded, recorded, recorded_for

Data = Annotated[list[Path], Argument(metavar="DATA...", help="Files of results, or stores.")]
BatchMeans = Annotated[int, Option(help="Average this many replications into one observation.")]
SystemColumns = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Names the system. May repeat.")
]
ReplicationColumn = Annotated[
    str | None, Option(metavar="COLUMN", help="Numbers the replications.")
]
Layout = Annotated[
    str | None,
    Option(help="Columns are outputs ('long'), systems ('wide') or replications ('across')."),
]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ','.")]
Within = Annotated[
    str | None, Option(help="Reduce the rows of a replication to their 'mean', 'last' or 'sum'.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet to read.")]
Crn = Annotated[
    bool | None,
    Option(help="Replications with one number share random numbers. A store says so itself."),
]
Header = Annotated[bool | None, Option(help="Whether the first row names the columns.")]
Metric = Annotated[
    str | None, Option(metavar="COLUMN", help="Names the outputs, if they are in rows.")
]
Limits = list[str] | None
Encoding = Annotated[str | None, Option(help="The files' encoding.")]


def _read(outputs: list[str], data: list[Path], hints: Hints) -> Recorded:
    """Loading the libraries takes as long as reading 50 MB, so the two overlap."""
    atexit.register(gc.freeze)
    gc.disable()  # the command ends soon, and collecting takes a tenth of its time
    importlib.import_module("rsenv.files.sources")
    threading.Thread(target=importlib.import_module, args=["scipy.special"]).start()
    return recorded_for(outputs, data, hints)


def over_time(file: Path, name: str | None, **hints: Any) -> Scenario:
    """The rows of a file as paths. A doubt about how to reduce them does not arise."""
    try:
        systems = recorded(file, **hints)
    except RowsWithin as doubt:
        systems = recorded(file, **(hints := hints | dict(doubt.first.hints)))
    if hints["layout"] is None and all(reading.nameless for reading in systems._readings):
        return over_time(file, name, **(hints | {"layout": "long"}))  # its columns are outputs
    output.tell([f"Read {file}: {words.plural(len(systems), 'system')}."])
    return Scenario(systems, Estimate(), maximize=name)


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
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="Today's system, to set every other against.")
    ] = None,
    crn: Crn = None,
    batch_means: BatchMeans = 1,
    system: SystemColumns = None,
    replication: ReplicationColumn = None,
    layout: Layout = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    within: Within = None,
    sheet: Sheet = None,
    header: Header = None,
    metric: Metric = None,
    as_json: Json = False,
    details: Details = False,
    save: Save = None,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Give a range on each mean, from replications that any tool recorded."""
    deliver = output.Delivery(
        as_json=as_json, details=details, save=save, report=report, title=title, units=unit
    )
    precision = validate.optional(validate.positive)("--precision", precision)
    hints = Hints(
        tuple(system or ()), replication, layout, decimal, within, sheet, encoding, header, metric
    )
    systems = _read([name] if name else [], data, hints)
    scenario = Scenario(
        systems,
        Estimate(alpha=alpha),
        maximize=name,
        crn=crn,
        batch_means=batch_means,
        baseline=baseline,
    )
    with systems._explaining([]):
        result = scenario.run(seed=0)
    output.tell(repr(systems).splitlines())
    more = screening.more_for_precision(result._found, precision) if precision else None
    advice = ""
    if more:
        lead = f"For the mean {result._found.outputs[0]} to within {precision:g}, run about:"
        advice = screening.needs_text(lead, more)
    deliver(result, after=advice, fields={"more_replications": more})


def screen(
    data: Data,
    minimize: Annotated[str | None, Option(metavar="NAME", help="The output to keep low.")] = None,
    maximize: Annotated[str | None, Option(metavar="NAME", help="The output to keep high.")] = None,
    delta: Annotated[
        float, Option(help="Also keep systems this close to the best, and plan a pick.")
    ] = 0.0,
    alpha: Annotated[float, Option(help="The chance of losing a given good system.")] = 0.05,
    crn: Crn = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="Today's system, to compare the leader with.")
    ] = None,
    anytime: Annotated[
        bool | None,
        Option(help="Use bounds that allow for 0/1 outputs, and for sizes chosen on the data."),
    ] = None,
    bounds: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="The least and most that it can be. Implies --anytime."),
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
    header: Header = None,
    metric: Metric = None,
    as_json: Json = False,
    details: Details = False,
    save: Save = None,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    """Make a short list from replications that any tool recorded."""
    deliver = output.Delivery(
        as_json=as_json, details=details, save=save, report=report, title=title, units=unit
    )
    if (minimize is None) == (maximize is None):
        raise InputError("Give exactly one of --minimize NAME and --maximize NAME.")
    hints = Hints(
        tuple(system or ()), replication, layout, decimal, within, sheet, encoding, header, metric
    )
    systems = _read([minimize or maximize or ""], data, hints)
    anytime = True if bounds and anytime is None else anytime
    limits = screening.constraints(at_most or [], at_least or [], tolerance or [])
    rule: Procedure = STTB(delta=delta, alpha=alpha, anytime=anytime)
    if limits:
        rule = ScreenUnderLimits(delta=delta, alpha=alpha, anytime=bool(anytime))
    scenario = Scenario(
        systems,
        rule,
        minimize=minimize,
        maximize=maximize,
        subject_to=limits,
        crn=crn,
        batch_means=batch_means,
        baseline=baseline,
        bounds={minimize or maximize or "": bounds} if bounds else None,
    )
    with systems._explaining([]):
        result = scenario.run(seed=0)
    found = result._found
    output.tell(repr(systems).splitlines())
    more = screening.more_replications(found, delta, alpha) if delta and not limits else None
    advice = screening.advice(found, more, delta, alpha)
    deliver(result, after=advice, fields={"more_replications": more})
