"""What repeating a run against known means gives back."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from rsenv.analysis.aims import Aim
from rsenv.answers.answer import Answer
from rsenv.answers.saved_values import storable
from rsenv.errors import InputError
from rsenv.report import curves, page, plain, table, words
from rsenv.report.figures import Style
from rsenv.report.presenters import presenter
from rsenv.theory import Floats, Ints
from rsenv.theory.confidence import wilson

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

    def _fields(self) -> Iterable[tuple[str, Any]]:
        names = (*MEASURES, "se", "macroreplications", "delta", "seed")
        return [*((name, getattr(self, name)) for name in names), ("curve", self.curve._asdict())]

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
        """The error along the budget, or the runs' costs if there is no single pick."""
        if self._aim.follows_a_pick:
            return self.plot_error(ax)
        return curves.spending(self._runs["replications"], ax)

    def _figures(self) -> page.Figures:
        if self._aim.follows_a_pick:
            yield "The error along the replications", self.plot_error()
        if self.se["mean_replications"] > 0:
            yield "Replications of each run", curves.spending(self._runs["replications"], None)

    def _page(self, most: int) -> page.Page:
        good = f"within {self.delta:g} of the best" if self.delta else "the best"
        answer, share = presenter(self._aim).success.format(good=good, delta=self.delta), self.pgs
        shown = dict(list(MEASURES.items())[2 : 8 if self._aim.screens else 4])
        rows = []
        for name, meaning in (dict(presenter(self._aim).scores) | shown).items():
            style = Style(1 if name.startswith("mean") else 4)
            rows.append([meaning, style.number(getattr(self, name)), style.number(self.se[name])])
        low, high = wilson(np.array(share), self.macroreplications)
        return page.Page(
            question=f"Study of {self._procedure}",
            answer=f"{answer} in {share:.1%} of {words.plural(self.macroreplications, 'run')}",
            promise=(
                f"The true rate lies from {low:.1%} to {high:.1%}, at 95% confidence. It is "
                "measured on these systems alone, and is no guarantee for others."
            ),
            effort=f"{words.plural(self._k, 'system')}, seed {self.seed}.",
            tables=[
                table.Section(
                    "Estimates",
                    table.Table(["measure", "estimate", "standard error"], rows, range(1, 3)),
                )
            ],
            repeat=[
                ("Procedure", self._procedure),
                ("Macroreplications", str(self.macroreplications)),
                ("Seed", str(self.seed)),
                ("Versions", self._versions),
            ],
        )
