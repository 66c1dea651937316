"""What a run gives back."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rsenv.engine.environment import Event
from rsenv.engine.guarantee import Guarantee
from rsenv.report import page, plain, plots, table, words
from rsenv.report.findings import Findings, StageSummary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IN_JSON = (
    "best", "params", "kept", "finished", "guarantee", "terms", "counts", "means", "replications",
    "simulated", "stages", "seed", "warnings", "elapsed",
)  # fmt: skip


class Result:
    """The answer of one run. Print it for the answer, its guarantee and a table."""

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

    @property
    def replications(self) -> int:
        """How many replications the decisions used."""
        return self._found.replications

    @property
    def simulated(self) -> int:
        """How many were run or read from the store, with look-ahead and without the checks."""
        return self._found.simulated

    @property
    def finished(self) -> bool:
        """False if the run was cut short."""
        return self._found.halted is None

    @property
    def guarantee(self) -> str:
        """What holds, under which assumptions, and whether it is proved."""
        return words.guarantee(self._found)

    @property
    def terms(self) -> Guarantee:
        """The guarantee as data."""
        return self._found.terms

    @property
    def stages(self) -> list[StageSummary]:
        """Each stage's `name`, how many systems `entered` and were `kept`, and `replications`."""
        return self._found.stages

    @property
    def seed(self) -> int:
        return self._found.seed

    @property
    def warnings(self) -> list[str]:
        return self._found.warnings

    @property
    def elapsed(self) -> float | None:
        """The time on the run's clock, if it had a `Machine` or a trace."""
        return self._found.elapsed

    @property
    def trace(self) -> list[Event]:
        """With `trace=True`, each event's `time`, `kind` and `text`."""
        return self._found.trace

    def to_json(self) -> str:
        return plain.to_json(self._fields())

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _IN_JSON}

    def to_pandas(self) -> Any:
        """A row for each system, with a column `mean NAME` for each constrained output."""
        found = self._found
        columns = {
            "mean": found.means[0] + 0.0,
            "standard_error": found.errors[0],
            "count": found.counts,
            "kept": found.left_in < 0,
            "verdict": [found.verdict(system) for system in range(len(found.names))],
        }
        columns |= {
            f"mean {name}": row
            for name, row in zip(found.outputs[1:], found.means[1:], strict=True)
        }
        return plain.to_frame(columns, list(found.names), "system")

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one HTML page that needs no other file."""
        return page.write(path, page.of_run(self._found, 500), plots.every(self._found))

    def plot_means(self, ax: Axes | None = None) -> Figure:
        """Means with descriptive intervals, coloured by fate."""
        return plots.means(self._found, ax)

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
        """The processors over modelled time. The run needs `trace=True`."""
        return plots.processors(self._found, ax)

    def __str__(self) -> str:
        return table.as_text(self._found, self.warnings)

    def __repr__(self) -> str:
        return f"<Result {table.printable(words.answer(self._found))}>"

    def _repr_html_(self) -> str:
        return page.fragment(page.of_run(self._found, 20))
