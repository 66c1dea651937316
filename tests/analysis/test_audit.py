"""The quick part of the audit, and controls that bring back faults which it must find."""

import numpy as np
import pytest
from support import PROCEDURES, benchmark

from rsenv.analysis import means
from rsenv.analysis.facts import Facts
from rsenv.procedures.contest import Contest
from rsenv.report import summary
from rsenv.report.findings import Findings
from rsenv.systems.derived import Formula
from rsenv.systems.observed import Resampled

audit = benchmark("audit")
EVERY = len(audit.PROCEDURES)


def faults(seeds, name=None):
    return {claim for claim, _ in audit.faults([audit.audit_one(seed, name) for seed in seeds])}


def test_every_procedure_is_audited():
    drawn = (audit.draw_study(seed).procedure for seed in range(EVERY))
    assert {type(procedure).__name__ for procedure in drawn} >= {*PROCEDURES, "Search"}


def test_one_study_of_each_procedure():
    assert not faults(range(EVERY))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(2))
def test_more_studies(part):
    assert not faults(range((1 + 4 * part) * EVERY, (5 + 4 * part) * EVERY))


@pytest.mark.slow
def test_control_ranges_that_are_too_narrow(monkeypatch):
    radii = means.Student._radii
    monkeypatch.setattr(means.Student, "_radii", lambda *given: 0.2 * radii(*given))
    assert "an estimate's range" in faults(range(40), "Estimate, n")


@pytest.mark.slow
def test_control_a_run_that_does_not_end(monkeypatch):
    def only_the_first(contest, questions):
        return contest._evidence.steps() * (contest._evidence.everyone == 0)

    monkeypatch.setattr(Contest, "next_round", only_the_first)
    assert "the run ends" in faults(range(1, 4), "Pareto")


@pytest.mark.slow
def test_control_cautions_on_the_first_output_alone(monkeypatch):
    monkeypatch.setattr(Facts, "with_intervals", property(lambda facts: facts.outputs[:1]))
    assert "other outputs change nothing" in faults(range(0, 50, 5), "Estimate, one long run")


@pytest.mark.slow
def test_control_rare_losses_with_no_caveat_and_no_warning(monkeypatch):
    monkeypatch.setattr(Findings, "cautions", [])
    monkeypatch.setattr(summary, "_basis", lambda found: "")
    monkeypatch.setattr(benchmark("audit.worlds"), "_SHARES", np.eye(8)[2])  # all have rare losses
    assert "the table's ranges, together" in faults(range(400), "a user's own")


@pytest.mark.slow
def test_control_a_derived_output_that_is_a_little_off(monkeypatch):
    value = Formula.value
    monkeypatch.setattr(Formula, "value", lambda *given: 0.999 * value(*given))
    assert "derive and within change nothing" in faults(range(0, 15, 5), "Champion")


def follow_up_faults(name, studies):
    return {
        c for c, _ in audit.faults([audit.audit_follow_up(seed, name) for seed in range(studies)])
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", audit.follow_ups.QUESTIONS)
def test_the_questions_that_follow_the_pick(name):
    assert not follow_up_faults(name, 30)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["what_if", "effects", "validate", "over_time"])
def test_control_follow_ups_with_narrow_ranges(name, monkeypatch):
    radii = means.GuardedStudent._radii
    monkeypatch.setattr(means.GuardedStudent, "_radii", lambda *given: 0.1 * radii(*given))
    assert follow_up_faults(name, 15)


@pytest.mark.slow
def test_control_resamples_that_are_all_the_data_themselves(monkeypatch):
    monkeypatch.setattr(Resampled, "rows", lambda own, _: np.arange(len(own.data)))
    # Only about a third of the ranges then miss, which it takes some 60 studies to be sure to see.
    assert "the saving, with the data's error" in follow_up_faults("input_error", 60)
