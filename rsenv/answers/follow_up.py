"""What the answers to the questions that follow the pick have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import attrs

from rsenv.analysis.intervals import Interval, Intervals
from rsenv.answers.answer import Answer
from rsenv.answers.saved_values import storable
from rsenv.report import axes, page, words
from rsenv.report.figures import Style
from rsenv.report.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

storable("Interval")(Interval)
storable("Unit")(Unit)


@storable("Work")
class Work(NamedTuple):
    """What a question took, and how it went."""

    seed: int
    replications: int
    reused: int
    alpha: float
    halted: str | None  # completes "unfinished:"
    warnings: list[str]
    versions: str


@attrs.frozen(kw_only=True, repr=False, eq=False)
class FollowUp(Answer):
    """One that was cut short says so, and claims nothing."""

    _QUESTION: ClassVar[str]

    _work: Work
    _units: Mapping[str, Unit] = attrs.field(factory=dict)

    @property
    def finished(self) -> bool:
        """False if the work was cut short."""
        return self._work.halted is None

    @property
    def replications(self) -> int:
        """How many it used, with those of the pick."""
        return self._work.replications

    @property
    def seed(self) -> int:
        """The seed that repeats it."""
        return self._work.seed

    @property
    def warnings(self) -> list[str]:
        """Reasons to trust the answer less, each with a remedy."""
        return self._work.warnings

    @abstractmethod
    def _said(self, most: int) -> dict[str, Any]:
        """The parts of its page that are its own."""

    @abstractmethod
    def _own_fields(self) -> Iterable[tuple[str, Any]]: ...

    @abstractmethod
    def _drawn(self) -> page.Figures: ...

    def _page(self, most: int) -> page.Page:
        work = self._work
        stored = f" ({work.reused:,} from the store)" if work.reused else ""
        own = self._said(most) if self.finished else self._unfinished()
        return page.Page(
            question=self._QUESTION,
            warnings=work.warnings,
            effort=f"{words.plural(work.replications, 'replication')}{stored}, seed {work.seed}.",
            repeat=[("Seed", str(work.seed)), ("Versions", work.versions)],
            **own,
        )

    def _page_after(self, warnings: set[str], most: int) -> page.Page:
        """Those of the pick's own run need saying only once."""
        own = [warning for warning in self.warnings if warning not in warnings]
        return attrs.evolve(self._page(most), warnings=own)

    def _unfinished(self) -> dict[str, Any]:
        return {
            "answer": f"Unfinished: {self._work.halted}",
            "promise": "Nothing is claimed. With a store, the same call goes on from here.",
        }

    def _fields(self) -> Iterable[tuple[str, Any]]:
        shared = ("finished", "replications", "seed", "warnings")
        yield from self._own_fields()
        yield "confidence", 1 - self._work.alpha
        yield from ((name, getattr(self, name)) for name in shared)

    def _figures(self) -> page.Figures:
        return self._drawn() if self.finished else ()

    def _blank(self, ax: Axes | None) -> Figure:
        return axes.finish(axes.prepare(ax), axes.label(self._page(1).answer, 70), "", "")

    @property
    def _confidence(self) -> str:
        return words.percent(1 - self._work.alpha)

    def _unit(self, output: str) -> Unit:
        return self._units.get(output, Unit())

    def _style(self, output: str, intervals: Sequence[Interval]) -> Style:
        return Style.fitting(Intervals.stack(intervals), self._unit(output))


def as_data(value: Any) -> Any:
    """For JSON, in which an interval or any other record has named fields."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items()}
    return [*map(as_data, value)] if isinstance(value, list) else value
