"""What repeating a run against known means gives back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv.analysis.aims import Aim
from rsenv.analysis.intervals import Interval, Intervals
from rsenv.analysis.promise_keeping import PromiseRecord
from rsenv.answers.answer import Answer
from rsenv.answers.saved_values import storable
from rsenv.errors import InputError
from rsenv.report import curves, page, plain, studies, table, words
from rsenv.report.figures import Style
from rsenv.report.presenters import presenter
from rsenv.theory import Floats, Ints
from rsenv.theory.confidence import t_radii, wilson
from rsenv.theory.moments import moments_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MEASURES = {
    "pcs": "correct selection (PCS)",
    "pgs": "good selection (PGS)",
    "mean_replications": "replications",
    "mean_kept": "systems kept",
    "setwise_pgs": "all good systems kept (set-wise PGS)",
    "systemwise_pgs": "the least lucky good system kept (system-wise PGS)",
    "efer": "share of good systems eliminated (EFER)",
    "pgi": "some good system kept (PGI)",
}
_COMPARED = {"pgs": "good", "mean_replications": "replications", "regret": "regret"}

storable("PromiseRecord")(PromiseRecord)


@storable("StudyCurve")
class Curve(NamedTuple):
    """The state of the runs once they have used at most each of `budgets` replications."""

    budgets: Ints
    pcs: Floats
    pgs: Floats
    mean_kept: Floats
    pcs_se: Floats
    pgs_se: Floats


@storable("SamplePath")
class SamplePath(NamedTuple):
    """One run along the curve's budgets: a row a budget, a column a system."""

    counts: Ints
    means: Floats


@storable("Study")
@attrs.frozen(kw_only=True, eq=False, repr=False)
class Study(Answer):
    """How a scenario fares over many runs, from `Scenario.study`. Print it for a summary.

    Attributes
    ----------
    pcs, pgs : float
        The probability of correct selection, and of good selection: how often the pick is the best,
        or within `delta` of it. A short list scores by its best member, and `Feasibility` by all
        its verdicts. `TopM`, `Pareto` and `Estimate` score by their own promises. Under constraints
        a pick is correct if it breaks no limit by its tolerance, and is less than `delta` behind
        the best that meets them by theirs.
    mean_replications, mean_kept : float
        The average cost, and the average length of the short list.
    setwise_pgs, systemwise_pgs, pgi : float
        How often all good systems are kept, the least lucky good one, and at least one.
    efer : float
        The expected false elimination rate: the share of good systems that are lost.
    regret : float
        How far the pick is behind the best, on average. A short list scores by its best member,
        and the best `m` by how far their worst is behind the true m-th best. Runs that pick
        nothing, or a system that breaks a limit, are left out.
    promise_kept : bool or None
        False if its guarantee held less often than it claimed, by more than chance allows. None if
        it made no promise that these systems test.
    against : list of Study
        Those of the other procedures, in order.
    differences : dict
        In each of those: an `Interval` on its `pgs`, `mean_replications` and `regret`, less this
        study's.
    se : dict
        The standard error of each of these, by name.
    macroreplications, delta, seed
        What the study was run with.
    curve
        Arrays along the budget: `budgets`, `pcs`, `pgs`, `mean_kept`, `pcs_se` and `pgs_se`.
    paths : list
        With `paths=True`, each run's `counts` and `means`: a row a budget, and a column a system.
        JSON leaves them out.

    Examples
    --------
    >>> systems = rsenv.normal([0, 0, 1.01], 2)
    >>> study = rsenv.Scenario(systems, rsenv.KN(delta=1), maximize=True).study(200, seed=1)
    >>> study.pcs > 0.9
    True
    """

    pcs: float
    pgs: float
    mean_replications: float
    mean_kept: float
    setwise_pgs: float
    systemwise_pgs: float
    efer: float
    pgi: float
    se: dict[str, float]
    macroreplications: int
    delta: float
    seed: int
    curve: Curve
    paths: list[SamplePath]
    _runs: dict[str, Any]
    _procedure: str
    _aim: Aim
    _k: int
    _versions: str
    regret: float = math.nan
    against: list[Study] = attrs.field(factory=list)
    differences: dict[str, Interval] = attrs.field(factory=dict)
    _record: PromiseRecord | None = None
    _limited: bool = False
    _cautions: list[str] = attrs.field(factory=list)

    @property
    def promise_kept(self) -> bool | None:
        return self._record.kept if self._record else None

    def _beside(self, first: Study) -> Study:
        differences = {
            measure: _mean_difference(self._runs[column], first._runs[column])
            for measure, column in _COMPARED.items()
        }
        return attrs.evolve(self, differences=differences)

    def _fields(self) -> Iterable[tuple[str, Any]]:
        names = (*MEASURES, "se", "macroreplications", "delta", "seed")
        return [
            *((name, getattr(self, name)) for name in names),
            ("curve", self.curve._asdict()),
            ("procedure", self._procedure),
            ("regret", self.regret),
            ("promise_kept", self.promise_kept),
            ("against", [dict(other._fields()) for other in self.against]),
            ("differences", {name: own._asdict() for name, own in self.differences.items()}),
        ]

    def _entries(self) -> list[studies.Entry]:
        return [
            studies.Entry(
                name,
                own.pgs,
                own.mean_replications,
                own.se["mean_replications"],
                own.regret,
                own.mean_kept,
                own._aim.screens,
                own._record,
                own.differences,
            )
            for own, name in zip([self, *self.against], self._names(), strict=True)
        ]

    def _names(self) -> list[str]:
        return studies.told_apart([own._procedure for own in (self, *self.against)])

    def to_pandas(self) -> Any:
        """A row for each run. `scenario.run(seed=...)` with its seed repeats it."""
        return plain.to_frame(self._runs, range(1, self.macroreplications + 1), "run")

    def plot_error(self, ax: Axes | None = None, *, label: str | None = None) -> Figure:
        """The error along the budget, with its uncertainty. With `label`, only 1 - PGS."""
        if not self._aim.follows_a_pick:
            raise InputError("This procedure has no single pick to follow along the budget.")
        lines = {label or "1 - PGS (not good)": self.curve.pgs}
        if label is None and not np.array_equal(self.curve.pcs, self.curve.pgs):
            lines["1 - PCS (not the best)"] = self.curve.pcs
        return curves.errors(self.curve.budgets, lines, self.macroreplications, ax)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each procedure's cost and success, if there are several; else the error or the cost."""
        if self.against:
            return studies.cost_and_success(self._entries(), self.macroreplications, ax)
        if self._aim.follows_a_pick:
            return self.plot_error(ax)
        return curves.spending(self._runs["replications"], ax)

    def _figures(self) -> page.Figures:
        if self.against:
            yield "What each procedure spent, and how often it was right", self.plot()
        if self._aim.follows_a_pick:
            yield "The error along the replications", self.plot_error()
        if self.se["mean_replications"] > 0:
            yield "Replications of each run", curves.spending(self._runs["replications"], None)

    def _success(self) -> str:
        who = "feasible system" if self._limited else "system"
        good = f"a {who} within {self.delta:g} of the best" if self.delta else f"the best {who}"
        return presenter(self._aim).success.format(good=good, delta=self.delta)

    def _page(self, most: int) -> page.Page:
        answer, share = self._success(), self.pgs
        shown = dict(list(MEASURES.items())[2 : 8 if self._aim.screens else 4])
        rows = []
        for name, meaning in (dict(presenter(self._aim).scores) | shown).items():
            style = Style(1 if name.startswith("mean") else 4)
            rows.append([meaning, style.number(getattr(self, name)), style.number(self.se[name])])
        if not math.isnan(self.regret):
            figures = map(
                studies.regret_style(self.regret).number, (self.regret, self.se["regret"])
            )
            rows.append(["distance behind the best (regret)", *figures])
        estimates = table.Table(["measure", "estimate", "standard error"], rows, range(1, 3))
        tables = [table.Section("Estimates", estimates)]
        successes = [own._success() for own in (self, *self.against)]
        compared = studies.sections(self._entries(), successes) if self.against else []
        every = zip(self._names(), (self, *self.against), strict=True)
        broken = [
            studies.about_promise(own._record, name)
            for name, own in every
            if own.promise_kept is False
        ]
        promise = "" if self.promise_kept is False else f" {studies.about_promise(self._record)}"
        who = f"{self._names()[0]}: " if self.against else ""
        low, high = wilson(np.array(share), self.macroreplications)
        runs = words.plural(self.macroreplications, "run")
        often = f"{share:.1%} of the time, over" if self._aim.estimates else f"in {share:.1%} of"
        return page.Page(
            question=f"Study of {self._procedure}",
            answer=f"{who}{answer} {often} {runs}",
            promise=(
                f"The true rate lies from {low:.1%} to {high:.1%}, at 95% confidence. It is "
                f"measured on these systems alone, and is no guarantee for others.{promise}"
            ),
            effort=f"{words.plural(self._k, 'system')}, seed {self.seed}.",
            decision=compared[:1],
            tables=[*compared[1:], *tables],
            warnings=[*broken, *self._cautions],
            repeat=[
                ("Procedure", self._procedure),
                ("Macroreplications", str(self.macroreplications)),
                ("Seed", str(self.seed)),
                ("Versions", self._versions),
            ],
        )


def _mean_difference(one: Any, other: Any) -> Interval:
    """Student's, over the runs in which both have a value."""
    gaps = np.asarray(one, dtype=float) - other
    gaps = gaps[~np.isnan(gaps)]
    if len(gaps) < 2:
        return Interval(float(gaps.mean()) if len(gaps) else math.nan, -math.inf, math.inf)
    sample = moments_of([(gaps, np.array([len(gaps)]))])
    radii = t_radii(0.025, sample)
    return Intervals.around(sample.means, radii, radii).at(0)
