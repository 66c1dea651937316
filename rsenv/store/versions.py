"""Whether a stored version of a system is the system as it is now, and if not, what has changed."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsenv import validate
from rsenv.identity.survey import ROOT, Lists, Survey, survey
from rsenv.identity.values import Known, hashed, is_flat
from rsenv.store.database import Parts, Store, StoredVersion, Version
from rsenv.workers.runner import ModelRunner

_MODEL = ""  # among the names of parameters
_LONGEST_SHOWN, _MOST_SPELLED = 2000, 100  # characters of all parameters, and items of one
_LARGEST_SHOWN = 100_000  # bytes


class Comparison(NamedTuple):
    difference: str | None = None  # completes "because"
    same_params: bool = True
    doubt: str | None = None  # why it is reused on the word of the repeats alone


@attrs.define(eq=False)
class _Subject:
    """The model, or a parameter's value that is more than a few plain ones."""

    value: Any
    is_model: bool
    before: Survey
    shown: Any
    settled: Survey | None = None  # after one replication. What changes then and later is running
    stored_as: set[str] = attrs.field(factory=set)


class Versions:
    def __init__(self, store: Store, runner: ModelRunner, large: Known) -> None:
        self._store, self._runner, self._large = store, runner, large
        self._subjects: dict[tuple[int, bool], _Subject] = {}
        self._lists = Lists()
        self._compared: dict[tuple[int, str], Comparison] = {}
        for model in runner.models:
            self._subject(model, is_model=True)

    def _subject(self, value: Any, *, is_model: bool = False) -> _Subject:
        if (id(value), is_model) not in self._subjects:
            found = survey(value, self._large, self._lists, is_model=is_model)
            shown = None if is_model else _shown(value, found)
            self._subjects[id(value), is_model] = _Subject(value, is_model, found, shown)
        return self._subjects[id(value), is_model]

    def _split(self, system: int) -> tuple[dict[str, Any], dict[str, _Subject]]:
        """Its parameters that are a few plain values, and the rest with its model."""
        model, params = self._runner.calls[system]
        plain = {name: value for name, value in params.items() if _is_small(value)}
        others = {name: self._subject(own) for name, own in params.items() if name not in plain}
        return plain, {_MODEL: self._subject(model, is_model=True), **others}

    def _surveys(self) -> Iterator[Survey]:
        return (subject.before for subject in self._subjects.values())

    @property
    def modules(self) -> set[str]:
        """The files whose code the digests cover."""
        return {os.path.normpath(file) for found in self._surveys() for file in found.modules}

    def named_files(self, system: int) -> list[str]:
        plain, subjects = self._split(system)
        listed = (
            own.values() if type(own) is dict else own
            for own in plain.values()
            if type(own) in (dict, list, tuple)
        )
        texts = (text for own in listed for text in own if type(text) is str and "\0" not in text)
        named = (file for subject in subjects.values() for file in subject.before.named_files)
        return [*named, *filter(os.path.isfile, texts)]

    def unseen(self, system: int) -> list[str]:
        subjects = self._split(system)[1].items()
        return [_named(name, label) for name, own in subjects for label in own.before.unseen]

    def now(self, system: int) -> Version:
        plain, subjects = self._split(system)
        params = self._runner.calls[system].params
        shown = {name: plain[name] if name in plain else subjects[name].shown for name in params}
        within: Any = self._runner.within  # which decides the outputs, as a parameter does
        within = sorted(within.items()) if isinstance(within, Mapping) else within
        return Version(
            self._runner.stored_name(system),
            json.dumps(shown, default=str, skipkeys=True)[:_LONGEST_SHOWN],
            hashed(sorted(plain.items()), sorted(subjects), within).hex(),
            json.dumps({name: own.before.digest for name, own in subjects.items()}, sort_keys=True),
        )

    def compare(self, system: int, now: Version, stored: StoredVersion) -> Comparison:
        changed = Comparison(
            f"their parameters{' or within=' if self._runner.within else ''} have changed", False
        )
        if not stored.surveys.startswith("{"):
            return self._compare_released(system, stored) or changed
        if stored.plain != now.plain:
            return changed
        digests, found = json.loads(stored.surveys), []
        for name, subject in self._split(system)[1].items():
            key = id(subject), f"{name} {digests[name]}"
            if key not in self._compared:
                self._compared[key] = _compare(
                    name, subject.before, self._store.parts(digests[name])
                )
            found.append(self._compared[key])
        return max(
            found, key=lambda own: (not own.same_params, bool(own.difference), bool(own.doubt))
        )

    @cached_property
    def _released(self) -> Any:
        from rsenv.store.released import Released

        return Released()

    def _compare_released(self, system: int, stored: StoredVersion) -> Comparison | None:
        model, params = self._runner.calls[system]
        params = (
            params if self._runner.within is None else params | {"within=": self._runner.within}
        )
        if not self._released.same_params(params, stored):
            return None
        if not self._released.same_code(model, stored):
            return Comparison("the model's code or constants have changed")
        same = self._released.same_data(model, stored)
        return Comparison(doubt=None if same else "A list, dict or object that the model uses")

    def adopt(self, system: int, now: Version, same: StoredVersion | None) -> int:
        """Give the system a row. One that is reused keeps the digests of its own fresh start."""
        kept = same is not None and same.surveys.startswith("{")
        version = now._replace(surveys=same.surveys) if same and kept else now
        digests = json.loads(version.surveys)
        for name, subject in self._split(system)[1].items():
            if digests[name] not in subject.stored_as:
                subject.stored_as.add(digests[name])
                self._store.add_parts(digests[name], subject.before.parts)
        return self._store.adopt(version, same and same.id, alone=bool(self.unseen(system)))

    def note_first_replication(self) -> None:
        self._lists.clear()
        for subject in self._subjects.values():
            subject.settled = self._again(subject)

    def _again(self, subject: _Subject) -> Survey:
        return survey(subject.value, self._large, self._lists, is_model=subject.is_model)

    def remember_state(self) -> None:
        """What the model has done to its own data during the run is no change to the model."""
        self._lists.clear()
        for subject in (own for own in self._subjects.values() if own.stored_as):
            after = self._again(subject).parts
            left = {label: after.get(label) for label in _differing(subject.before.parts, after)}
            first = (subject.settled or subject.before).parts
            running = set(_differing(subject.before.parts, first)) & set(_differing(first, after))
            for digest in subject.stored_as if left else ():
                self._store.add_state(digest, left, running - {ROOT})


def _is_small(value: Any) -> bool:
    """Containers are copied for each replication, so the model cannot change these."""
    if type(value) in (list, tuple, dict, str, bytes):
        return len(value) <= _MOST_SPELLED and is_flat(value)
    return is_flat(value)


def _shown(value: Any, found: Survey) -> Any:
    """For reading only, so a large table is not spelled out."""
    if isinstance(value, list | tuple | dict) and found.size <= _LONGEST_SHOWN:
        with contextlib.suppress(ValueError):  # a cycle
            return json.loads(json.dumps(value, default=str, skipkeys=True))
    if isinstance(value, int | float | np.generic):
        return value
    return str(value)[:_LONGEST_SHOWN] if found.size <= _LARGEST_SHOWN else type(value).__name__


def _differing(one: Mapping[str, str], other: Mapping[str, str]) -> list[str]:
    return [label for label in {**one, **other} if one.get(label) != other.get(label)]


def _named(parameter: str, label: str) -> str:
    owner = f"the parameter {parameter}" if parameter else "the model"
    return label if label != ROOT and not label.startswith(" (") else owner + label


def _compare(parameter: str, now: Survey, stored: Parts) -> Comparison:
    differing = _differing(stored.before, now.parts)
    new = [own for own in differing if stored.left.get(own, "") != now.parts.get(own)]
    if changed := [label for label in new if label not in {*stored.running, *now.generators}]:
        if parameter and ROOT in changed:
            return Comparison(f"the parameter {parameter} has changed", False)
        named = [
            _named(parameter, label) for label in changed if label != ROOT or len(changed) == 1
        ]
        return Comparison(
            f"{validate.series(named, 3)} {'have' if len(named) > 1 else 'has'} changed"
        )
    # What the model has left in its own state hides nothing of the user's.
    unseen = [
        own for own in now.unseen if own.rpartition(" (")[0] not in {*differing, *stored.running}
    ]
    if unseen:
        named = [_named(parameter, label) for label in unseen]
        return Comparison(f"rsenv cannot see whether {validate.series(named, 3)} has changed")
    return Comparison(
        doubt=f"{_named(parameter, new[0])}, which the model alters as it runs," if new else None
    )
