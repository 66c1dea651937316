"""What the commands that simulate a script's scenario share: their flags and their steps."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from rsenv.answers.answer import Answer
from rsenv.answers.result import Result
from rsenv.cli import cluster, output, script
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
from rsenv.engine import interrupts
from rsenv.report import terminal
from rsenv.scenario import Scenario


def worker_flag(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _carry_out(
    ask: Callable[[Scenario, dict[str, Any]], Answer],
    context: typer.Context,
    file: Script,
    *,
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
    progress: Progress = None,
    as_json: Json = False,
    details: Details = False,
    save: Save = None,
    report: Report = None,
    title: Title = None,
    unit: Unit = None,
) -> None:
    deliver = output.Delivery(
        as_json=as_json, details=details, save=save, report=report, title=title, units=unit
    )
    with output.diverted():
        scenario, _ = script.load(file)
        with cluster.connected(scheduler) as client:
            context.with_resource(interrupts.held())  # so that a second Ctrl-C loses no answer
            options = {
                "seed": seed,
                "workers": worker_flag(workers),
                "executor": client,
                "store": store,
                "timeout": timeout,
                "max_replications": max_replications,
                "progress": progress,
                "checks": checks,
                "retries": retries,
                "trust_store": trust_store,
            }
            answer = ask(scenario, options)
        events = (
            terminal.trace_text(answer._found)
            if isinstance(answer, Result) and answer.trace
            else ""
        )
        if as_json:
            print(events, end="")
    deliver(answer, before=events)


def on_a_script(ask: Callable[..., Answer]) -> Callable[..., None]:
    """A command, from a function of a scenario, the options of its run, and some flags."""
    _, _, *own = inspect.signature(ask).parameters.values()
    _, context, file, *shared = inspect.signature(_carry_out).parameters.values()

    def command(**given: Any) -> None:
        flags = {flag.name: given.pop(flag.name) for flag in own}
        _carry_out(lambda scenario, options: ask(scenario, options, **flags), **given)

    command.__name__, command.__doc__ = ask.__name__, ask.__doc__
    command.__signature__ = inspect.Signature([context, file, *own, *shared])  # type: ignore[attr-defined]
    return command
