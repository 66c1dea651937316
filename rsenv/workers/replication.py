"""One replication of a user's model: what it is given, and what is read from it."""

from __future__ import annotations

import contextlib
import inspect
import io
import random
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import simpy

from rsenv.engine import interrupts, streams
from rsenv.errors import RunError
from rsenv.workers.outputs import Outputs, read_outputs

INJECTED = ("env", "rng", "streams", "seed")
OPTIONAL = ("folder",)  # given only to a model that has no value of its own for it

OWN_ENV = (
    "rsenv gives `env` a fresh SimPy environment. For one of another kind, make it the default, or "
    "bind it with functools.partial(model, env=...). Make a SimPy one of your own inside the model."
)

SCRATCH = "rsenv-scratch-"  # starts the name of a replication's own folder
scratch_home: str | None = None  # a worker's own, which is removed even if the worker is killed

_CONTAINERS, _LARGEST_COPY = {dict, list, tuple, set, np.ndarray}, 1_000_000
_PACKAGE = Path(__file__).parent.parent
_AROUND = tuple(
    map(
        str,
        (
            _PACKAGE / "workers",
            _PACKAGE / "systems",
            interrupts.__file__,
            simpy.core.__file__,
            simpy.events.__file__,
        ),
    )
)
GLOBALS = threading.RLock()  # threads share `random`, `numpy.random` and standard output


Read = Callable[[Any], Outputs]  # of what a model returns


class Failure(NamedTuple):
    """Why a replication gave nothing, as plain data that can cross between processes."""

    reason: str
    detail: str = ""


def injected(model: Callable[..., Any]) -> tuple[str, ...]:
    """What the model's signature asks rsenv for. An `env` of another kind is the model's own."""
    try:
        parameters = inspect.signature(model).parameters
    except ValueError:  # some built-in callables have no signature
        return ()
    empty = {name for name, given in parameters.items() if given.default is given.empty}
    wanted = [name for name in INJECTED if name in parameters]
    default = parameters["env"].default if "env" in parameters.keys() - empty else None
    if not (isinstance(default, simpy.Environment | None) or inspect.isgeneratorfunction(model)):
        wanted.remove("env")
    return (*wanted, *(name for name in OPTIONAL if name in empty))


def is_external(model: object) -> bool:
    """Whether the model runs a program of its own, and touches nothing in this process."""
    return getattr(type(model), "_external", False)


class _Null(io.BytesIO):
    def write(self, data: Any) -> int:
        return len(data)

    def fileno(self) -> int:
        return 2  # for a model that hands sys.stdout to a program


@contextlib.contextmanager
def borrowed_globals(*, quiet: bool = True) -> Iterator[None]:
    """Lend models the global generators and standard output, and put them back afterwards."""
    with GLOBALS:
        python, numpy, out = random.getstate(), np.random.get_state(legacy=False), sys.stdout
        if quiet:
            sys.stdout = io.TextIOWrapper(_Null(), encoding="utf-8", errors="replace")
        try:
            yield
        finally:
            sys.stdout = out
            random.setstate(python)
            # numpy copies the key item by item, which is ten times faster from a list.
            numpy["state"]["key"] = numpy["state"]["key"].tolist()
            np.random.set_state(numpy)


def replicate(
    model: Callable[..., Any],
    params: Mapping[str, Any],
    wants: tuple[str, ...],
    phase_key: bytes,
    phase: int,
    replication: int,
    around: Callable[[Callable[[], Any]], Any] | None = None,
    read: Read = read_outputs,
    make: streams.Make | None = None,
) -> Outputs:
    """Run the model once, inside `around` if there is one. Call this in `borrowed_globals`."""
    key = streams.replication_key(phase_key, replication)
    seed = streams.model_seed(phase_key, phase, replication)
    given = {name: _own_copy(value) for name, value in params.items()}
    if "env" in wants:
        given["env"] = simpy.Environment()
    if "rng" in wants:
        given["rng"] = streams.generator(key, make)
    if "streams" in wants:
        given["streams"] = streams.Streams(key, make)
    if "seed" in wants:
        given["seed"] = seed
    if not is_external(model):
        # Neither is `seed` itself, which the model may give to generators of its own.
        random.seed(int.from_bytes(key, "little"))
        np.random.seed(seed * 0x9E3779B1 & 0xFFFFFFFF)
    if "folder" in wants and "folder" not in given:
        call = partial(_call_in_a_folder, model, given, wants, read)
    elif around is None:
        return _call(model, given, wants, read)
    else:
        call = partial(_call, model, given, wants, read)
    return around(call) if around else call()


def _call_in_a_folder(
    model: Any, given: dict[str, Any], wants: tuple[str, ...], read: Read
) -> Outputs:
    with tempfile.TemporaryDirectory(
        prefix=SCRATCH, dir=scratch_home, ignore_cleanup_errors=True
    ) as folder:
        return _call(model, given | {"folder": Path(folder)}, wants, read)


def _call(model: Any, given: dict[str, Any], wants: tuple[str, ...], read: Read) -> Outputs:
    return read(interrupts.allowing(_run_model, model, given, wants))


def _run_model(model: Any, given: dict[str, Any], wants: tuple[str, ...]) -> Any:
    value = model(**given)
    if inspect.isgenerator(value):
        value = _run_process(given["env"] if "env" in wants else None, value)
    elif "env" in wants and given["env"].now == given["env"].peek() == 0:
        raise RunError(
            "The model started a process, but never let time pass. Yield an event, as in "
            "`yield env.timeout(480)`, or call env.run(until=480)."
        )
    return value


def _own_copy(value: Any) -> Any:
    """Containers are copied, so that a model which changes one affects no other replication."""
    try:
        return _copied(value)
    except RecursionError:  # one that holds itself
        return value


def _copied(value: Any) -> Any:
    kind = type(value)
    if kind not in _CONTAINERS:
        return value
    if kind is dict:
        return {key: _copied(item) for key, item in value.items()}
    if kind is np.ndarray:
        return value.copy() if value.nbytes <= _LARGEST_COPY else value
    if _CONTAINERS.isdisjoint(map(type, value)):
        return kind(value)
    return kind(map(_copied, value))


def _run_process(env: simpy.Environment | None, generator: Any) -> Any:
    if env is None:
        raise RunError("The model yields, but takes no `env`. Add that to its parameters.")
    process = env.process(generator)
    try:
        return env.run(until=process)
    except RuntimeError as error:
        if process.is_alive and str(error).startswith("No scheduled events left"):
            raise RunError(
                f"The model is deadlocked at time {env.now:g}: it waits for an event that no "
                "process will trigger."
            ) from None
        if "Invalid yield value" in str(error):
            raise RunError(
                "A process yielded something that is no SimPy event. Return the outputs, and start "
                f"a helper with `yield env.process(helper(...))`.\n{str(error).strip()}"
            ) from None
        raise


def describe_failure(error: BaseException) -> Failure:
    """The model's own traceback, without the frames of rsenv and SimPy around it."""
    frames = list(traceback.walk_tb(error.__traceback__))
    if frames and frames[-1][0].f_code.co_filename == simpy.core.__file__:
        # SimPy raised a copy of the model's exception, or failed to make one.
        event = frames[-1][0].f_locals.get("event")
        failed = event.value if isinstance(event, simpy.Event) and event.triggered else None
        if isinstance(failed, BaseException) and failed is not error:
            return describe_failure(failed)
    if isinstance(error, RunError):
        reason, _, detail = str(error).partition("\n")
        return Failure(reason, detail)
    if isinstance(error, SystemExit):
        reason = f"The model called sys.exit({error.code!r})."
    else:
        reason = f"The model raised {type(error).__name__}: {error}"
    if isinstance(error, AttributeError) and type(error.obj) is simpy.Environment:
        reason += f". {OWN_ENV}"
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_AROUND)]
    return Failure(reason, "".join(report.format()).rstrip())
