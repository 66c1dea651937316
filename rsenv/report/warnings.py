"""Cautions in plain words, each with its remedy."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from rsenv import validate
from rsenv.analysis.cautions import Caution, Symptom
from rsenv.analysis.tallies import Note, tally_of
from rsenv.report import figures, summary, words
from rsenv.report.findings import Findings
from rsenv.report.units import is_in_doubt

_TEXTS = {
    Symptom.ALL_ZERO: "{outputs} came out as 0 in every replication. Zero variance is not "
    "certainty: the event may be too rare to have occurred yet. Use more replications, or longer "
    "ones.",
    Symptom.ALL_CONSTANT: "Every replication of each system gave the same {outputs}. Zero variance "
    "is not certainty: if that should be random, the model fixes its own seed (random.seed(42), or "
    "a bare salabim Environment()). Remove that, or use the seed that rsenv gives it.",
    Symptom.CONSTANT: "{whose} is constant (zero variance), and was taken at its word. Check that "
    "it is no placeholder, such as a wait of 0 when nobody is served, and no rare event that has "
    "yet to occur.",
    Symptom.TIED: "Systems {systems} are tied: their sample means of {output} are exactly equal, "
    "so the choice among them is arbitrary.",
    Symptom.TWINS: "Systems {systems} give identical outputs ({outputs}) on the same random "
    "numbers. Either they are exactly tied, or their parameters never reach the model: look for a "
    "misspelt key, or a global that is set but not read.",
    Symptom.REFUTED: "The run took {output} for a yes or no, and saw another value only after it "
    "had decided. If its possible values are known, give bounds=. Otherwise raise n0.",
    Symptom.CORRELATED: "Successive values of {output} in {systems} are correlated ({size:.2f}), "
    "as customers of one run are, or sorted rows. So they are no independent replications, which "
    "{victim} needs. Give one value for each independent run.{second_best}",
    Symptom.ONE_LONG_RUN: "The values of {output} in {systems} look like one long run: each "
    "follows the last ({size:.2f}). Their batch means may still depend on each other, and then "
    "{victim} claims too much. Give one value for each independent run.",
    Symptom.SKEWED: "{subject} is skewed (skewness {size:.1f}), which can mislead {victim}. "
    "{remedy}",
    Symptom.RARE_EVENT: "{subject} looks like a rare event, which can mislead {victim}. {remedy}",
    Symptom.UNEVEN: "The mean {output} gives each replication the same weight, however many "
    "observations it has. Over all observations it is about {shift} for {systems}. If that is what "
    "you mean, as with the wait of a customer, use Ratio({output!r}).",
    Symptom.UNFINISHED: "When a replication of {systems} ends, about {waiting} are still to be "
    "tallied in {output}. With them it could be about {shift}, which is enough to matter. To count "
    "everyone, put what is timed in `with record.span({output!r}):`.",
    Symptom.GROWING: "For {systems}, {output} is still growing when a replication ends, and is "
    "then about {shift} than on average. So its mean depends on until. If it is a wait, it also "
    "leaves out those still waiting: `with record.span({output!r}):` counts them.",
    Symptom.BACKLOG: "For {systems}, the level {other} is still growing when a replication ends. "
    "If it counts those who are still to be tallied in {output}, they are missing from its mean. "
    "To count everyone, put what is timed in `with record.span({output!r}):`.",
    Symptom.GAPS: "In {count:,} of the replications of {systems} there is no number for {output}, "
    "so it has no mean there. {remedy}",
    Symptom.UNREDUCED: "The output {output} is left out, as it is a series or a table. To use it, "
    "say how its rows make one number, with Scenario(within='mean'), 'last' or 'sum'.",
    Symptom.DOUBTED_MEAN: "The control {output} averages {size:.5g} in {systems}, and the data "
    "speak against its having the declared mean in every system. A wrong mean biases the "
    "answer. Check it, or leave that control out.",
}
_FEWEST_BATCHES, _MOST_OBJECTIONS = 5, 2
_AFTER_AN_OBJECTION = {  # by whether the run promised anything
    True: "Look for rare events in the model, and run again with a lower rare= or alpha=.",
    False: "Run again with a larger budget, or with a procedure that gives a guarantee.",
}


def warnings(found: Findings, apart_from: Collection[Symptom] = ()) -> list[str]:
    """One for each symptom, on the output that shows it most. It names the others that do."""
    alike: dict[tuple[Symptom, bool], list[Caution]] = {}
    for caution in sorted(found.cautions, key=lambda c: (c.symptom.value, -abs(c.size), c.output)):
        if caution.symptom not in apart_from:
            alike.setdefault((caution.symptom, _decides(found, caution)), []).append(caution)
    texts = [*_of_confirmation(found), *found.workings.warnings, *_of_units(found)]
    for first, *rest in alike.values():
        others = [caution.output for caution in rest]
        likewise = f" The same goes for {validate.series(others, len(others))}." if others else ""
        texts.append(_text(found, first) + likewise)
    return list(dict.fromkeys(texts))


def _of_confirmation(found: Findings) -> Iterator[str]:
    fresh = found.samples.confirmation
    had = int(fresh.counts.max()) if fresh else 0
    weighty = [objection for objection in found.objections if objection.matters]
    for objection in weighty[:_MOST_OBJECTIONS]:
        output = found.outputs[objection.row]
        size = figures.difference(objection.size, found.unit(output))
        said = f"{summary.name(found, objection.system)} beats it by {size} in {output}"
        if objection.row:
            rule = found.goal.constraints[objection.row - 1]
            said = f"it misses {words.constraint(found, rule)} by {size}"
        yield (
            f"The confirmation speaks against the pick: on {had:,} fresh replications, {said}. "
            + _AFTER_AN_OBJECTION[found.promise.kind != "none"]
        )
    if found.confirm and found.best is not None and not found.halted and had < found.confirm:
        remedy = "Let the run finish, within a higher max_replications if it has one"
        if found.origin.fewest_recorded is not None:
            remedy = "Record more"
        yield f"The confirmation got {had:,} of its {found.confirm:,} replications. {remedy}."


def _of_units(found: Findings) -> Iterator[str]:
    """A model's outputs are known only once it has run, and then it is too late to refuse."""
    for output in found.all_outputs:
        if found.unit(output).guessed and is_in_doubt(found, output):
            way = "a share of 1" if found.unit(output).share else "in percent already"
            yield (
                f"{output} is taken to be {way}, but its values fit either. Give its unit as "
                "'share' to have it multiplied by 100, or as 'percent' to have it left as it is."
            )
    unknown = [output for output in found.units if output not in found.may_have_units]
    if unknown and found.replications:
        yield (
            f"There is a unit for {validate.listing(unknown)}, but no such output. The outputs are "
            f"{validate.listing(found.all_outputs)}."
        )


def _decides(found: Findings, caution: Caution) -> bool:
    return caution.output in found.goal.outputs + found.outputs and not found.aim.estimates


def _text(found: Findings, caution: Caution) -> str:
    output, names = caution.output, [found.labels.name(system) for system in caution.systems[:5]]
    systems, batch = validate.listing(names, 4), _batch_means(found, caution.batch)
    subject = f"The {'output ' if found.samples.is_mean(output) else ''}{output} of {systems}"
    if len(names) == 2:
        subject = f"The difference between {names[0]!r} and {names[1]!r} in {output}"
    return _TEXTS[caution.symptom].format(
        output=output,
        outputs=validate.series([*dict.fromkeys(map(tally_of, found.behind_the_answer))]),
        systems=systems,
        size=caution.size,
        subject=subject,
        whose=f"{output} of {systems}" if found.best is None else f"The winner's {output}",
        victim="the guarantee" if _decides(found, caution) else "its range",
        second_best=f" Long stretches are a second best, which proves nothing: {batch}."
        if batch
        else "",
        remedy=_remedy_for_gaps(found, output)
        if caution.symptom is Symptom.GAPS
        else _remedy_for_skew(found, caution, batch),
        shift=f"{_roughly(abs(caution.size))} {'higher' if caution.size > 0 else 'lower'}",
        count=caution.number,
        other=caution.other,
        waiting=_roughly(caution.number),
    )


def _roughly(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


def _remedy_for_gaps(found: Findings, output: str) -> str:
    if Note.COUNT.of(output) in found.samples.names:
        if Note.TOTAL.of(output) not in found.samples.names or found.with_gaps(
            Note.TOTAL.of(output)
        ):
            return (
                "Some of its observations are empty. Fill those, or drop them if they do not count."
            )
        return f"For its mean over all observations, use Ratio({output!r})."
    return "If it is a mean over nobody there, give its total and its count, and use a Ratio."


def _remedy_for_skew(found: Findings, caution: Caution, batch: str | None) -> str:
    otherwise = "If its possible values are known, give a Scenario its bounds=. Otherwise "
    if not found.samples.is_mean(caution.output):  # whose bound makes no use of them
        otherwise = "To mend that, "
    if not _decides(found, caution):
        return f"{otherwise}use more replications."
    average = f"{batch} or longer replications" if batch else "longer replications"
    if found.promise.rare is not None:
        return f"{otherwise}lower rare=, or use {average}."
    guarded = words.guarded_procedure(found)
    if guarded is None or found.origin.fewest_recorded is not None:
        return f"Use {average}."
    return f"Use {average}, or {guarded}, which guards against it."


def _batch_means(found: Findings, batch: int) -> str | None:
    """The setting to advise, if the measures and the data allow one."""
    recorded = found.origin.fewest_recorded
    batch = batch if recorded is None else min(batch, recorded // _FEWEST_BATCHES)
    if batch <= found.batch_means or not all(map(found.samples.is_of_means, found.outputs)):
        return None
    return f"batch_means={batch}" + ("" if recorded is None else f" (--batch-means {batch})")
