"""Connects to a Dask scheduler."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from rsenv.cli.output import tell
from rsenv.errors import InputError


@contextlib.contextmanager
def connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it: pip install 'dask[distributed]'"
        ) from None
    try:
        client = distributed.Client(address or "none given", timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler at {address} cannot be reached ({error}). Start it with `dask "
            "scheduler`, and give the address that it prints."
        ) from None
    with client:
        if not client.nthreads():
            tell([f"The scheduler has no workers yet. Waiting for `dask worker {address}`."])
        yield client
