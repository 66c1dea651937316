"""The commands for the questions that follow the pick."""

import ast
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from rsenv.answers.answer import Answer
from rsenv.errors import InputError
from rsenv.scenario import Scenario


def _value(text: str) -> Any:
    """A number, True, False or None if it spells one, and else the text."""
    if text.strip().casefold() in ("true", "false"):
        return text.strip().casefold() == "true"
    try:
        value = ast.literal_eval(text.strip())
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        return text.strip()
    return value if isinstance(value, int | float | str | None) else text.strip()


def input_error(
    scenario: Scenario,
    options: dict[str, Any],
    budget: Annotated[int | None, Option(help="The most replications on resamples.")] = None,
) -> Answer:
    """Make the pick, and allow for the error of the observed data behind it."""
    return scenario.input_error(budget, **options)


def what_if(
    scenario: Scenario,
    options: dict[str, Any],
    conditions: Annotated[
        list[str],
        Argument(metavar="NAME=VALUES...", help="Like demand=0.9,1.1. Every combination is run."),
    ],
) -> Answer:
    """Run the scenario under other conditions, and say what keeping its pick would lose."""
    given: dict[str, list[Any]] = {}
    for condition in conditions:
        name, _, values = condition.partition("=")
        if not all(map(str.strip, values.split(","))):
            raise InputError(
                f"A condition is a name and its values, like demand=0.9,1.1, not {condition!r}."
            )
        given.setdefault(name.strip(), []).extend(map(_value, values.split(",")))
    return scenario.what_if(given, **options)


def effects(
    scenario: Scenario,
    options: dict[str, Any],
    n: Annotated[int | None, Option("--rounds", "-n", help="The independent rounds.")] = None,
) -> Answer:
    """Show how far each parameter moves every output."""
    return scenario.effects(n, **options)


def validate(
    scenario: Scenario,
    options: dict[str, Any],
    data: Annotated[
        Path, Argument(metavar="DATA", help="A table with a column for each output that was seen.")
    ],
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="[OUTPUT=]SIZE",
            help="How far a mean may be off, and be close enough. May repeat.",
        ),
    ] = None,
    n: Annotated[int | None, Option("--replications", "-n", help="Of the model.")] = None,
) -> Answer:
    """Set the baseline beside what was really seen."""
    sizes = {
        name: _value(size) for name, _, size in (own.rpartition("=") for own in tolerance or ())
    }
    if "" in sizes and len(tolerance or ()) > 1:
        raise InputError("Give one --tolerance for all outputs, or one like wait=2 for each.")
    return scenario.validate(data, sizes.get("", sizes or None), n=n, **options)


def over_time(
    scenario: Scenario,
    options: dict[str, Any],
    name: Annotated[
        str, Argument(metavar="OUTPUT", help="A level, a tally, or a returned series.")
    ],
    n: Annotated[int, Option("--replications", "-n", help="Of each system.")] = 100,
    periods: Annotated[int, Option(help="Those into which a replication is cut.")] = 48,
) -> Answer:
    """Show an output's path through a replication, for the pick and the baseline."""
    return scenario.over_time(name, n, periods=periods, **options)


COMMANDS = (input_error, what_if, effects, validate, over_time)
