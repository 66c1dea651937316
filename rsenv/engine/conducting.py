"""A whole run: the procedure, the baseline's catching up, and the confirmation."""

from __future__ import annotations

from rsenv.engine.confirmation import confirm
from rsenv.engine.environment import Process
from rsenv.engine.run import Run
from rsenv.engine.stage import Controller, Stage
from rsenv.engine.traits import traits_of


def conduct(run: Run, procedure: Controller, confirming: int | None) -> None:
    """Run `procedure` on all the systems, to its end or until it is cut short."""
    record, traits = run.record, traits_of(procedure)
    aim = traits.aim
    run.ends_on_a_search = aim.searches

    def whole_run() -> Process:
        guarantee = yield from stage._drive()
        sole = len(record.alive) == 1 and aim.picks
        record.best = int(record.alive[0]) if sole else None
        if aim.searches and run.pick and run.pick() in record.alive:
            record.best = run.pick()
        if aim.searches and len(record.phases) == 1:
            run.short_list_baseline(to_be_judged=False)
        record.finished, run.guarantee = True, guarantee
        if run.baseline is not None and not aim.estimates:  # whose sizes are those that were asked
            yield from run.catch_up(run.baseline)
        if confirming and record.best is not None:
            yield from confirm(run, record.best, confirming)
        return guarantee

    stage = Stage(run, procedure, run.new_phase(traits), None, False)
    run.complete(whole_run())
    run.enter_baseline()
    if record.best is not None:
        run.env.log("select", run.names[record.best])
