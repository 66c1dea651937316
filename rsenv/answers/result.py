"""What a run gives back."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rsenv import validate
from rsenv.analysis.guarantee import Guarantee
from rsenv.analysis.intervals import Interval
from rsenv.analysis.measures import Measure, Quantile, Ratio
from rsenv.analysis.verdicts import Verdict
from rsenv.answers.answer import Answer
from rsenv.answers.saved_values import storable
from rsenv.engine.environment import Event
from rsenv.errors import InputError
from rsenv.report import (
    comparisons,
    estimates,
    exports,
    page,
    plain,
    plots,
    promises,
    searches,
    words,
)
from rsenv.report.findings import Findings, StageSummary
from rsenv.report.presenters import presenter
from rsenv.report.units import checked_units
from rsenv.report.warnings import warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IN_JSON = (
    "best", "params", "kept", "finished", "guarantee", "terms", "counts", "means", "replications",
    "simulated", "stages", "seed", "warnings", "elapsed",
)  # fmt: skip


@storable("Result", findings=lambda result: result._found)
class Result(Answer):
    """The answer of one run, from `Scenario.run`. Print it, or write its `report`.

    Each `plot_` method takes optional matplotlib axes, and returns the figure.

    Examples
    --------
    >>> systems = rsenv.grid(rsenv.models.inventory, s=[20, 40], S=[55, 100])
    >>> scenario = rsenv.Scenario(systems, rsenv.Champion(delta=1), minimize="cost")
    >>> result = scenario.run(seed=1)
    >>> print(str(result).splitlines()[0])
    Best: s=20, S=55
    >>> result.compare("s=40, S=100", result.best).low > 0
    True
    """

    def __init__(self, findings: Findings) -> None:
        self._found = findings

    @property
    def best(self) -> str | None:
        """The pick's name; None for a short list, no feasible system, or no supported leader."""
        return None if self._found.best is None else self._found.names[self._found.best]

    @property
    def params(self) -> dict[str, Any] | None:
        """The parameters of `best`."""
        return self._found.params

    @cached_property
    def kept(self) -> list[str]:
        """The systems that were not eliminated, in the scenario's order."""
        return [self._found.names[system] for system in self._found.kept.tolist()]

    @cached_property
    def counts(self) -> dict[str, int]:
        """The replications used of each system, over all stages."""
        return dict(zip(self._found.names, self._found.counts.tolist(), strict=True))

    @cached_property
    def means(self) -> dict[str, float]:
        """Each system's sample mean of the objective, over all stages."""
        return dict(zip(self._found.names, (self._found.means[0] + 0.0).tolist(), strict=True))

    @cached_property
    def outputs(self) -> dict[str, dict[str, float]]:
        """The sample mean of every numeric output, as `[output][system]`. A gap is NaN."""
        found = self._found
        rows = ((output, found.estimates(output).tolist()) for output in found.all_outputs)
        return {output: dict(zip(found.names, row, strict=True)) for output, row in rows}

    @cached_property
    def verdicts(self) -> dict[str, Verdict]:
        """What is known of each system, as text.

        That is "best", "kept", "ruled out", "too close to matter", "not settled", "infeasible",
        "borderline" or "not visited".
        """
        return dict(zip(self._found.names, self._found.verdicts.every(), strict=True))

    def interval(self, system: str, output: str | Ratio | Quantile | None = None) -> Interval:
        """One system's mean, with its range.

        Parameters
        ----------
        system : str
            Its name.
        output : str, Ratio or Quantile, optional
            The default is the objective.

        Returns
        -------
        Interval
            A named tuple: the `estimate`, and its range from `low` to `high`.
        """
        place = self._system(system)
        return self._found.inference.levels(self._output(output)).at(place)

    def compare(self, a: str, b: str, output: str | Ratio | Quantile | None = None) -> Interval:
        """The mean of `a` less that of `b`, with its range.

        The ranges of all pairs hold together, for one output. But after one fixed sample, unless
        it was a budget's, each holds alone, as a paired t or Welch interval.

        Parameters
        ----------
        a, b : str
            Two systems' names.
        output : str, Ratio or Quantile, optional
            The default is the objective.

        Returns
        -------
        Interval
            A named tuple: the `estimate`, and its range from `low` to `high`.
        """
        found, first, others = self._found, self._system(a), np.array([self._system(b)])
        alone = not found.aim.budgeted
        return found.inference.differences(self._output(output), first, others, alone=alone).at(0)

    def _system(self, name: str) -> int:
        """By its name, or as it is printed, with long decimals rounded."""
        names = self._found.names
        if name not in names and self._found.parameters:
            printed = [self._found.labels.name(system) for system in range(len(names))]
            if printed.count(name) == 1:
                return printed.index(name)
        return names.index(validate.known("system", name, names))

    def _output(self, given: str | Measure | None) -> str:
        """The label of this output or measure, or else of the objective."""
        found = self._found
        if isinstance(given, Measure) and str(given) not in found.all_outputs:
            return found.admit(given)
        label = found.outputs[0] if given is None else str(given)
        return validate.known("output", label, found.all_outputs)

    @property
    def replications(self) -> int:
        """How many replications the decisions used."""
        return self._found.replications

    @property
    def simulated(self) -> int:
        """How many were run or read from the store, with look-ahead and without the checks."""
        return self._found.workings.simulated

    @property
    def finished(self) -> bool:
        """False if the run was cut short."""
        return self._found.halted is None

    @property
    def guarantee(self) -> str:
        """What holds, under which assumptions, and whether it is proved."""
        return promises.guarantee(self._found)

    @property
    def terms(self) -> Guarantee:
        """The guarantee as data."""
        return self._found.terms

    @property
    def stages(self) -> list[StageSummary]:
        """Each stage's `name`, how many systems `entered` and were `kept`, and `replications`."""
        return self._found.workings.stages

    @property
    def seed(self) -> int:
        """The seed that repeats this run."""
        return self._found.workings.seed

    @cached_property
    def warnings(self) -> list[str]:
        """Reasons to trust the answer less, each with a remedy."""
        return warnings(self._found)

    @property
    def elapsed(self) -> float | None:
        """The time on the run's clock, if it had a `Machine` or a trace."""
        return self._found.workings.elapsed

    @property
    def trace(self) -> list[Event]:
        """With `trace=True`, each event's `time`, `kind` and `text`."""
        return self._found.workings.trace

    def to_json(self) -> str:
        """The result as JSON text.

        The keys are `format` (1), the attributes but `trace`, and these:

        - `intervals` and `behind`: `estimate`, `low` and `high`, each by system. The first is of
          the objective's mean, and the second of its distance from `behind_whom`.
        - `confidence` of those ranges, and `estimates` of every output for `Estimate`.
        - `baseline`, and the pick's `changes` from it by output.
        - `supported_delta` for a budget's pick, and `grid_size` for a search.
        - `options`: for `Estimate` with a baseline, each system's change from it, by output.
        - `confirmed`: the systems that had fresh replications after the pick.
        - `near_misses`: each one's `system`, its `saving`, and by how much it `misses` each limit.
        - `edges`: the parameters whose range to widen, each "lowest" or "highest".
        - `conditions`: the parameters that all systems share.
        """
        return super().to_json()

    def _fields(self) -> Iterator[tuple[str, Any]]:
        found = self._found
        own = {
            "params": plain.writable(found.params),
            "counts": plain.ByName(found.names, found.counts),
            "means": plain.ByName(found.names, found.means[0] + 0.0),
        }
        yield from ((name, own[name] if name in own else getattr(self, name)) for name in _IN_JSON)
        yield from exports.fields(found)

    def to_pandas(self, *, replications: bool = False) -> Any:
        """The result as a DataFrame.

        Parameters
        ----------
        replications : bool, default False
            Give a row for each replication, which `recorded` can read back.

        Returns
        -------
        DataFrame
            Otherwise a row a system: `mean`, `standard_error`, `count`, `kept`, `verdict`, `mean
            NAME` for each other output, `low`, `high`, `behind`, `behind_low`, `behind_high`, and
            the parameters. `Estimate` with a baseline adds `change NAME`, `change_low NAME` and
            `change_high NAME`.
        """
        return (exports.replications_frame if replications else exports.systems_frame)(self._found)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        units: Mapping[str, str] | None = None,
        add: Iterable[Answer] = (),
    ) -> Path:
        """Write one HTML page that needs no other file, or a workbook.

        Parameters
        ----------
        path : path
            It ends in `.html` or `.xlsx`.
        title : str, optional
            The report's title.
        units : mapping, optional
            Outputs' units, like `{'wait': 'min'}`, besides those of the scenario.
        add : list of answers, optional
            Those that follow this one in the same report.

        Returns
        -------
        Path
            The file that was written.
        """
        for output in checked_units(units):
            validate.known("output", output, self._found.may_have_units)
        return Answer.report(self._in_units(units), path, title=title, add=add)

    def _in_units(self, units: Mapping[str, str] | None) -> Result:
        return Result(self._found.with_units(checked_units(units))) if units else self

    def _page(self, most: int) -> page.Page:
        return page.of_run(self._found, most)

    def _figures(self) -> page.Figures:
        return presenter(self._found.aim).figures(self._found)

    def _figures_of_workings(self) -> page.Figures:
        return plots.every(self._found)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The differences, or else the means. Under a fixed objective, the random output."""
        return presenter(self._found.aim).plot(self._found, ax)

    def plot_differences(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """How far each of the first systems is behind the pick, or for `Estimate` from today."""
        found = self._found
        if found.has_options:
            return comparisons.options(found, ax, self._output(output or found.first_random))
        if self._output(output) != found.outputs[0]:
            raise InputError(
                f"This run's differences are in {found.outputs[0]}. For {output}, use "
                "plot_means(output=...) or compare(a, b, output)."
            )
        return comparisons.differences(found, ax)

    def plot_spread(self, ax: Axes | None = None) -> Figure:
        """Single replications of the first systems, and of the baseline."""
        return comparisons.spread(self._found, ax)

    def plot_map(self, ax: Axes | None = None) -> Figure:
        """The objective over the two parameters with the most values."""
        return comparisons.landscape(self._found, ax)

    def plot_outputs(
        self, ax: Axes | None = None, *, x: str | None = None, y: str | None = None
    ) -> Figure:
        """The means of one output against those of another, with the first systems named."""
        return comparisons.trade_off(self._found, ax, x, y)

    def plot_precision(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """The running mean of the most sampled systems, with its interval as that narrows."""
        return estimates.narrowing(self._found, ax, output)

    def plot_search(self, ax: Axes | None = None) -> Figure:
        """How far behind the pick each of a search's leaders was, along the run."""
        return searches.progress(self._found, ax)

    def plot_parameter(self, ax: Axes | None = None, *, name: str) -> Figure:
        """After a search, how the objective moves with one parameter around the pick."""
        return searches.profile(self._found, ax, name)

    def plot_means(self, ax: Axes | None = None, *, output: str | None = None) -> Figure:
        """Means with their ranges, of the first output that is random unless one is named."""
        return plots.means(self._found, ax, self._output(output or self._found.first_random))

    def plot_eliminations(self, ax: Axes | None = None) -> Figure:
        """Who was eliminated when, and in which stage."""
        return plots.eliminations(self._found, ax)

    def plot_boundary(self, ax: Axes | None = None) -> Figure:
        """The sums behind the last decisions, against their continuation boundaries."""
        return plots.boundary(self._found, ax)

    def plot_allocation(self, ax: Axes | None = None) -> Figure:
        """The replications of the most sampled systems, along the run."""
        return plots.allocation(self._found, ax)

    def plot_constraint(self, ax: Axes | None = None, *, index: int = 0) -> Figure:
        """The objective against the constraint at `index`, with its tolerance band."""
        return plots.constraint(self._found, ax, index)

    def plot_processors(self, ax: Axes | None = None) -> Figure:
        """The work of each processor over time. The run needs `trace=True`."""
        return plots.processors(self._found, ax)

    def __repr__(self) -> str:
        return f"<Result {words.printable(presenter(self._found.aim).answer(self._found))}>"
