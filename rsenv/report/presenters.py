"""How each aim's answer is put: its question, its headline, its tables and its plots."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from rsenv import validate
from rsenv.analysis import aims
from rsenv.analysis.verdicts import Verdict
from rsenv.report import comparisons, estimates, figures, summary, table
from rsenv.report.figures import Units
from rsenv.report.findings import Findings
from rsenv.report.table import Section

_MOST_LISTED, _MOST_NARROWING = 5, 4


class Presenter:
    """For one pick. The other aims change what they need to."""

    title = "Short list"  # of the systems kept, if none is the pick
    success = "Picked a system that is {good}"  # what a study counts

    def question(self, found: Findings) -> str:
        goal, limits = found.goal, " and ".join(map(str, found.goal.constraints))
        verbs: dict[str, list[str]] = {}
        for row in goal.objective_rows:
            verb = "maximise" if goal.signs[row] > 0 else "minimise"
            verbs.setdefault(verb, []).append(found.outputs[row])
        aim = ", and ".join(f"{verb} {' and '.join(names)}" for verb, names in verbs.items())
        return f"M{aim[1:]} subject to {limits}" if limits else f"M{aim[1:]}"

    def answer(self, found: Findings) -> str:
        kept, names = found.kept, found.names
        first = found.ranking[: min(len(kept), _MOST_LISTED)]
        listed = "; ".join(names[system] for system in first)
        listed += f"; and {len(kept) - len(first):,} more" if len(kept) > len(first) else ""
        share = f"{len(kept):,} of {len(names):,}"
        if found.halted and found.best is not None:
            return f"Unfinished. Leading: {names[found.best]}"
        if found.halted:
            return f"Unfinished. Still in contention ({share}): {listed}"
        if found.best is not None:
            return f"{'Best found' if found.searched else 'Best'}: {names[found.best]}"
        if len(kept):
            return f"{self.title} ({share}): {listed}"
        if not found.goal.constraints:
            return "No system was kept"
        shown = not found.searched and (found.verdicts.every() == Verdict.INFEASIBLE).all()
        return "No feasible system" if shown else "No feasible system was found"

    def sections(self, found: Findings, most: int, units: Units) -> list[Section]:
        today = [] if found.baseline is None else [table.name(found, found.baseline)]
        verdicts, means = table.verdicts_table, table.means_table
        return [
            Section(
                "The systems", verdicts(found, most, units), summary.about_ranges(found), today
            ),
            Section(
                "Means of every output",
                means(found, most, units),
                summary.about_means(found),
                today,
            ),
        ]

    def figures(self, found: Findings, units: Units) -> Iterator[tuple[str, Any]]:
        yield from comparisons.every(found, units)
        yield from comparisons.against_a_second_output(found, units)


class _ShortList(Presenter):
    success = "Kept a system that is {good}"


class _BestFew(Presenter):
    title = "The best few"
    success = "Kept only systems within {delta:g} of the true best few"


class _Front(Presenter):
    title = "Trade-offs"
    success = "Kept a sound set of trade-offs"

    def figures(self, found: Findings, units: Units) -> Iterator[tuple[str, Any]]:
        if found.replications and comparisons.second_output(found):
            caption = "Sample means, with the trade-offs that were kept named."
            yield caption, comparisons.trade_off(found, None, units, None, None)
        else:
            yield from comparisons.every(found, units)


class _Feasible(Presenter):
    title = "Feasible"
    success = "Judged every system rightly"

    def question(self, found: Findings) -> str:
        return f"Check {' and '.join(map(str, found.goal.constraints))}"


class _Estimates(Presenter):
    success = "An interval covered its mean"

    def question(self, found: Findings) -> str:
        return f"Estimate {validate.series(found.all_outputs, 6)}"

    def answer(self, found: Findings) -> str:
        output = found.outputs[0]
        if found.halted:
            return "Unfinished. These are the estimates so far"
        if len(found.names) > 1:
            return f"Estimates for {len(found.names):,} systems"
        measure, level = found.measure(output), found.inference.levels(output).at(0)
        return f"{measure[0].upper()}{measure[1:]}: {figures.interval(level)}"

    def sections(self, found: Findings, most: int, units: Units) -> list[Section]:
        means = table.means_table(found, most, units, with_intervals=True)
        note = f"{summary.about_estimates(found)} {summary.about_left_out(found)}".strip()
        return [Section("Means of every output", means, note)]

    def figures(self, found: Findings, units: Units) -> Iterator[tuple[str, Any]]:
        if found.has_spread.any():
            whole = [o for o in found.all_outputs if not np.isnan(found.estimates(o)).all()]
            for output in filter(found.samples.is_mean, whole[:_MOST_NARROWING]):
                caption = estimates.CAPTION.format(output)
                yield caption, estimates.narrowing(found, None, units, output)
        yield from comparisons.every(found, units)


_PRESENTERS = {
    aims.ShortList: _ShortList,
    aims.BestFew: _BestFew,
    aims.Front: _Front,
    aims.Feasible: _Feasible,
    aims.Estimates: _Estimates,
}


def presenter(aim: aims.Aim) -> Presenter:
    return _PRESENTERS.get(type(aim), Presenter)()
