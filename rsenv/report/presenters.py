"""How each aim's answer is put: its question, its headline, its tables and its plots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rsenv import validate
from rsenv.analysis import aims
from rsenv.analysis.verdicts import Verdict
from rsenv.report import comparisons, decision, estimates, figures, plots, standings, summary, words
from rsenv.report.findings import Findings
from rsenv.report.table import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LISTED, _LONGEST_LIST = 5, 160
_MOST_NARROWING, _MOST_OPTION_PLOTS = 4, 8


def _limits(found: Findings) -> str:
    return " and ".join(words.constraint(found, rule) for rule in found.goal.constraints)


def _listed(found: Findings) -> str:
    """The first of those kept, if their names are short enough for a headline."""
    first = found.ranking[: min(len(found.kept), _MOST_LISTED)].tolist()
    text = "; ".join(map(found.labels.name, first))
    if len(text) > _LONGEST_LIST and len(first) > 1:
        return ""
    return f": {text}" + (f"; and {more:,} more" if (more := len(found.kept) - len(first)) else "")


class Presenter:
    """For one pick. The other aims change what they need to."""

    title = "Short list"  # of the systems kept, if none is the pick
    success = "Picked {good}"  # what a study counts
    scores: Mapping[str, str] = {"pcs": "correct selection (PCS)", "pgs": "good selection (PGS)"}

    def question(self, found: Findings) -> str:
        goal, limits = found.goal, _limits(found)
        verbs: dict[str, list[str]] = {}
        for row in goal.objective_rows:
            verb = "maximise" if goal.signs[row] > 0 else "minimise"
            verbs.setdefault(verb, []).append(found.outputs[row])
        aim = ", and ".join(f"{verb} {' and '.join(names)}" for verb, names in verbs.items())
        return f"M{aim[1:]} subject to {limits}" if limits else f"M{aim[1:]}"

    def answer(self, found: Findings) -> str:
        kept, name = found.kept, found.labels.name
        share = f"({len(kept):,} of {len(found.names):,}){_listed(found)}"
        if found.halted and found.best is not None:
            return f"Unfinished. Leading: {name(found.best)}"
        if found.halted:
            return f"Unfinished. Still in contention {share}"
        if found.best is not None:
            doubted = any(objection.matters for objection in found.objections)
            title = "Not confirmed" if doubted else "Best found" if found.searched else "Best"
            return f"{title}: {name(found.best)}"
        if len(kept):
            return f"{self.title} {share}"
        if not found.goal.constraints:
            return "No system was kept"
        shown = not found.searched and (found.verdicts.every() == Verdict.INFEASIBLE).all()
        nearest = "".join(f". The nearest: {name(miss.system)}" for miss in found.near_misses[:1])
        return f"No feasible system{'' if shown else ' was found'}{nearest}"

    def decision(self, found: Findings) -> list[Section]:
        return list(decision.sections(found))

    def sections(self, found: Findings, most: int) -> list[Section]:
        """A terminal shows the first."""
        room = (8, 6, 6, 4, 3, 0) if found.best is not None else (20, 10, 10, 6, 3, 0)
        sizes = [standings.rows_worth_showing(found, size) for size in room]
        verdicts, means = standings.verdicts_table(found, most), standings.means_table(found, most)
        narrower = standings.narrower_verdicts(found, verdicts)
        note = summary.about_ranges(found)
        terse = f"{summary.confidence_of_ranges(found)} {summary.about_outputs(found)}".strip()
        return [
            Section("The systems", verdicts, note, sizes=sizes, narrower=narrower, terse=terse),
            Section("Means of every output", means, summary.about_means(found)),
        ]

    def plot(self, found: Findings, ax: Axes | None) -> Figure:
        """The one that says most."""
        if found.first_random in found.outputs[1 : found.goal.limit_rows.stop]:
            return comparisons.against_a_limit(found, ax, found.first_random)
        if found.has_options and found.has_spread.any():
            return comparisons.options(found, ax, found.first_random)
        if found.compares and found.first_random == found.outputs[0]:
            return comparisons.differences(found, ax)
        return plots.means(found, ax, found.first_random)

    def figures(self, found: Findings) -> Iterator[tuple[str, Any]]:
        yield from comparisons.every(found)
        yield from comparisons.against_a_second_output(found)


class _ShortList(Presenter):
    success = "Kept {good}"


class _BestFew(Presenter):
    title = "The best few"
    success = "Kept only systems within {delta:g} of the true best few"


class _Front(Presenter):
    title = "Trade-offs"
    success = "Kept a sound set of trade-offs"

    def figures(self, found: Findings) -> Iterator[tuple[str, Any]]:
        if found.replications and comparisons.second_output(found):
            caption = "Sample means, with the trade-offs that were kept named."
            yield caption, comparisons.trade_off(found, None, None, None)
        else:
            yield from comparisons.every(found)


class _Feasible(Presenter):
    title = "Feasible"
    success = "Judged every system rightly"

    def question(self, found: Findings) -> str:
        return f"Check {_limits(found)}"


class _Estimates(Presenter):
    success = "A range covered its mean"
    scores: Mapping[str, str] = {"pgs": "ranges that cover their mean"}

    def question(self, found: Findings) -> str:
        return f"Estimate {validate.series(found.all_outputs, 6)}"

    def answer(self, found: Findings) -> str:
        output = found.outputs[0]
        if found.halted:
            return "Unfinished. These are the estimates so far"
        if found.has_options:
            options = words.plural(len(found.names) - 1, "option")
            return f"{options} against today ({found.labels.name(found.ranking[0])})"
        if len(found.names) > 1:
            return f"Estimates for {len(found.names):,} systems"
        measure, level = found.measure(output), found.inference.levels(output).at(0)
        return f"{measure[0].upper()}{measure[1:]}: {figures.level(level, found.unit(output))}"

    def sections(self, found: Findings, most: int) -> list[Section]:
        means = standings.means_table(found, most, with_intervals=True)
        note = f"{summary.about_estimates(found)} {summary.about_outputs(found)}".strip()
        if not (found.has_options and found.replications):
            return [
                Section(
                    "Means of every output", means, note, sizes=(20, 20, 14, 9, 6, 4), terse=note
                )
            ]
        terse = f"{summary.how_to_read_options(found)} {summary.about_outputs(found)}".strip()
        about, options = summary.about_options(found), standings.options_table(found, most)
        return [
            Section(
                "Each option against today",
                options,
                about,
                sizes=(20, 14, 10, 7, 5, 4, 3),
                terse=terse,
            ),
            Section("Means of every output", means, note),
        ]

    def figures(self, found: Findings) -> Iterator[tuple[str, Any]]:
        if found.has_options and found.has_spread.any():
            for output in list(filter(found.is_random, found.all_outputs))[:_MOST_OPTION_PLOTS]:
                caption = f"Each option's {output} less today's, with the range of the table."
                yield (
                    caption + comparisons.only_the_first(found),
                    comparisons.options(found, None, output),
                )
        elif found.has_spread.any():
            whole = [o for o in found.all_outputs if not np.isnan(found.estimates(o)).all()]
            for output in filter(found.samples.is_mean, whole[:_MOST_NARROWING]):
                caption = estimates.CAPTION.format(output)
                yield caption, estimates.narrowing(found, None, output)
        yield from comparisons.every(found)


_PRESENTERS = {
    aims.ShortList: _ShortList,
    aims.BestFew: _BestFew,
    aims.Front: _Front,
    aims.Feasible: _Feasible,
    aims.Estimates: _Estimates,
}


def presenter(aim: aims.Aim) -> Presenter:
    return _PRESENTERS.get(type(aim), Presenter)()
