"""The event loop as the author of a procedure meets it."""

import attrs
import numpy as np
import pytest

import rsenv


@attrs.frozen(kw_only=True)
class Halving(rsenv.Procedure):
    n: int = 10

    def control(self, stage):
        while len(stage.alive) > 1:
            yield stage.sample(stage.alive, self.n)
            ranked = stage.alive[np.argsort(stage.means[stage.alive])]
            stage.eliminate(ranked[: len(ranked) // 2])


def run(procedure, k=4, **options):
    systems = rsenv.normal(np.arange(k) * 5, 1)
    return rsenv.Scenario(systems, procedure, minimize=True).run(seed=1, **options)


def test_a_users_procedure_runs_and_promises_nothing():
    result = run(Halving())
    assert (result.best, result.replications) == ("1", 60)
    assert result.guarantee.startswith("No guarantee")
    assert run(rsenv.Chain(rsenv.DSTTB(n=2, delta=99), Halving())).replications == 68


@pytest.mark.parametrize(
    "machine, elapsed",
    [
        (rsenv.Machine(replication=2), 120),
        (rsenv.Machine(processors=10), 6),
        (rsenv.Machine(processors=1000), 2),
        (rsenv.Machine(message=0.5), 62),
        (rsenv.Machine(processors=20, replication=0, message=1), 80),
    ],
)
def test_modelled_time(machine, elapsed):
    assert run(Halving(), machine=machine).elapsed == elapsed


def test_the_trace_follows_the_clock():
    result = run(Halving(), trace=True)
    kinds = ["stage", *["request", "output", "eliminate"] * 2, "select"]
    assert [event.kind for event in result.trace] == kinds
    assert [event.time for event in result.trace] == [0, 0, 40, 40, 40, 60, 60, 60]
    assert run(Halving()).trace == [] and run(Halving()).elapsed is None


def waits_for_ever(self, stage):
    yield stage.env.event()


def forgets_to_wait(self, stage):
    yield stage.sample(0, 2)
    stage.sample(0, 2)


def returns_a_system(self, stage):
    yield stage.sample(0, 2)
    return 0


@pytest.mark.parametrize(
    "control, message",
    [
        (lambda self, stage: stage.sample(0, 2), "must yield"),
        (lambda self, stage: (yield stage.sample(9, 2)), "from 0 to 3"),
        (lambda self, stage: (yield stage.sample(0, 2.5)), "whole number"),
        (lambda self, stage: (yield 5), "Yield only"),
        (forgets_to_wait, "must yield to wait"),
        (waits_for_ever, "never happens"),
        (returns_a_system, "stage.select"),
    ],
)
def test_a_students_mistakes_are_named(control, message):
    with pytest.raises(rsenv.InputError, match=message):
        run(type("Mine", (rsenv.Procedure,), {"control": control})())


def test_a_procedures_exception_arrives_whole():
    error = KeyError("mine")

    class Broken(rsenv.Procedure):
        def control(self, stage):
            yield stage.sample(stage.alive, 2)
            raise error

    with pytest.raises(KeyError) as caught:
        run(rsenv.Chain(rsenv.STTB(n=2), Broken()))
    assert caught.value is error


def test_a_chain_reports_the_moments_of_all_its_replications():
    seen = {0: {}, 1: {}}

    def model(rng, seed, level):
        seen[level][seed] = rng.normal(level)
        return seen[level][seed]

    chain = rsenv.Chain(rsenv.STTB(n=4, delta=99), rsenv.Static(budget=14))
    result = rsenv.Scenario(rsenv.grid(model, level=[0, 1]), chain, maximize=True).run(seed=1)
    values, table = np.array([list(row.values()) for row in seen.values()]), result.to_pandas()
    assert values.shape == (2, 11)
    assert table["mean"].tolist() == pytest.approx(values.mean(axis=1))
    assert table["standard_error"].tolist() == pytest.approx(values.std(axis=1, ddof=1) / 11**0.5)


def chained(control, *, before=(), **aim):
    mine = type("Mine", (rsenv.Procedure,), {"control": control, "constrained": bool(aim)})()
    systems = rsenv.normal({"x": [0, 0.1, 0.2], "y": [0, 0, 0]}, 1)
    scenario = rsenv.Scenario(systems, rsenv.Chain(*before, mine), maximize="x", **aim)
    return scenario.run(seed=1).terms


SCREEN, PICK = rsenv.STTB(n=5, delta=9, alpha=0.3), rsenv.Champion(delta=1)


def eliminates_first(self, stage):
    yield stage.sample(stage.alive, 2)
    stage.eliminate(2)
    return (yield stage.then(PICK))


def eliminates_between(self, stage):
    yield stage.then(SCREEN)
    stage.eliminate(2)
    return (yield stage.then(PICK))


@pytest.mark.parametrize("start", [-1, 0.5, None])
def test_a_peek_starts_at_an_observation(start):
    def control(self, stage):
        yield stage.peek(stage.alive, start)

    with pytest.raises(rsenv.InputError, match="start must be a whole number, 0 or more"):
        chained(control)


def peeks_first(self, stage):
    yield stage.peek(stage.alive, 0)
    return (yield stage.then(PICK))


@pytest.mark.parametrize("control", [eliminates_first, eliminates_between, peeks_first])
@pytest.mark.parametrize("before", [(), (SCREEN,)])
def test_a_procedures_own_decisions_void_the_promise_of_its_stages(control, before):
    assert chained(control, before=before).kind == "none"


def test_a_screen_before_the_constraints_voids_it_too():
    def control(self, stage):
        yield stage.then(SCREEN)
        return (yield stage.then(rsenv.AKPlus(delta=1)))

    assert chained(control, subject_to=[rsenv.Constraint("y", at_most=(1, 2))]).kind == "none"


@pytest.mark.parametrize("own", [None, rsenv.Guarantee("good", 0.95, 1)])
def test_earlier_stages_count_once_in_a_delegating_procedures_promise(own):
    def control(self, stage):
        whole = yield stage.then(PICK)
        return own or whole

    terms = chained(control, before=[SCREEN])
    assert (terms.confidence, terms.delta) == (pytest.approx(0.7 * 0.95), 10)
