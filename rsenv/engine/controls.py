"""One phase's control variates: which there are, their values, and the test of a declared mean."""

from __future__ import annotations

import numpy as np

from rsenv.analysis.controls import Controls, Held, Wanted, first_to_use
from rsenv.analysis.samples import Phase
from rsenv.analysis.sampling import Sampling
from rsenv.analysis.tallies import Note
from rsenv.engine.source import Source
from rsenv.errors import InputError
from rsenv.theory import Ints, anytime, confidence
from rsenv.theory.pairs import History
from rsenv.theory.running import positions

_LOOKED_AT = 10  # replications of each system, which show what the model draws
_MOST_SUMS = 12  # so that on common numbers they serve before the usual floor of 59 observations
_MOST_WITH_SQUARES = 2  # sums; beside more, squares are not worth their degrees of freedom
_FALSE_STOPS = 1e-4  # the share of runs in which true means of normal controls may be refused


class PhaseControls:
    def __init__(self, wanted: Wanted, source: Source, phase: Phase, sampling: Sampling) -> None:
        self._wanted, self._source, self._phase, self._sampling = wanted, source, phase, sampling
        self._names: list[str] | None = list(wanted.known) or None
        self._histories: list[History] = []

    def so_far(self, counts: Ints) -> Controls | None:
        """Once the systems have `counts` observations. None if the model draws nothing known."""
        if not counts.any():
            return None
        if self._names is None:
            self._names = self._choose(counts)
        if not self._names:
            return None
        self._histories = self._histories or [History(len(counts)) for _ in self._names]
        first = first_to_use(len(self._names), apart=not self._phase.crn and len(counts) > 1)
        if (counts > self._histories[0].counts).any():
            self._catch_up(self._names, counts)
            for name, history in zip(self._wanted.known, self._histories, strict=False):
                self._test(name, history, first)
        return Controls(self._names, self._histories, self._wanted.known, first)

    def at_the_end(self, counts: Ints) -> Controls | None:
        """The same, as plain data."""
        if not (controls := self.so_far(counts)):
            return None
        everyone = np.arange(len(counts))
        held = [Held(counts, own.observations(everyone, counts)) for own in controls.values]
        return Controls(controls.names, held, dict(controls.known), controls.first)

    def follow(self, counts: Ints) -> None:
        """A declared mean is tested as the run goes. Draws wait for a procedure to ask."""
        if self._wanted.known:
            self.so_far(counts)

    def _choose(self, counts: Ints) -> list[str]:
        """The sums of the most draws, whose variance is their number."""
        systems = np.flatnonzero(counts)
        n = np.minimum(counts[systems] * self._sampling.batch, _LOOKED_AT)
        names = self._source.sums_of_draws(self._phase, systems, n)
        values = self._source.read_controls(names, self._phase, systems, 0 * n, n)
        sizes = dict(zip(names, np.square(values).sum(axis=1).tolist(), strict=True))
        chosen = sorted(sorted(filter(sizes.get, names), key=lambda own: -sizes[own])[:_MOST_SUMS])
        if len(chosen) <= _MOST_WITH_SQUARES:
            chosen += [own.removesuffix(Note.DRAWS) + Note.SQUARES for own in chosen]
        self._source.keep_controls(self._phase, chosen)
        return chosen

    def _catch_up(self, names: list[str], counts: Ints) -> None:
        batch, held = self._sampling.batch, self._histories[0].counts
        systems = np.flatnonzero(counts > held)
        start, more = held[systems] * batch, (counts - held)[systems]
        rows = self._source.read_controls(names, self._phase, systems, start, more * batch)
        for name, history, row in zip(names, self._histories, rows, strict=True):
            if not np.isfinite(row).all():
                at = int(np.isfinite(row).argmin())
                system, number = (
                    systems.repeat(more * batch)[at],
                    positions(start, more * batch)[at],
                )
                reason = f"It has no number for {name!r}, which is a control."
                raise self._source.blame(self._phase, int(system), int(number), reason)
            centred = row.reshape(-1, batch).mean(axis=1) - self._wanted.known.get(name, 0.0)
            history.add(systems, more, centred)

    def _test(self, name: str, history: History, first: int) -> None:
        systems, known = np.flatnonzero(history.counts >= first), self._wanted.known[name]
        with np.errstate(invalid="ignore", divide="ignore"):
            own = history.moments().of(systems)
        error = _FALSE_STOPS / (2 * len(history.counts) * len(self._wanted.known))
        turned = own._replace(skews=own.skews * np.sign(own.means))
        radii = confidence.guarded_radii(anytime.margins(error, own.n), turned)
        off = np.abs(own.means) > radii + 1e-9 * abs(known)
        off &= (own.sds > 0) | (own.n >= self._sampling.floor)
        if off.any():
            at = int(off.argmax())
            raise InputError(
                f"controls gives {name} a mean of {known:.10g}, but in "
                f"{own.n[at] * self._sampling.batch:,} replications of "
                f"{self._source.names[systems[at]]!r} it averages {known + own.means[at]:.5g} "
                f"(standard error {own.sds[at] / np.sqrt(own.n[at]):.2g}). A wrong mean would bias "
                "the answer, so the run stopped. Correct it, or leave that control out. If it "
                "differs between systems, derive the output less its mean, and declare that 0."
            )
