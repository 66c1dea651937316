"""Values as strict JSON, and as pandas where it is installed."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from rsenv.errors import InputError

FORMAT = 1


def to_json(fields: Mapping[str, Any]) -> str:
    return json.dumps(_plain({"format": FORMAT, **fields}), indent=1, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return getattr(value, "__name__", None) or str(value)


def to_frame(columns: Mapping[str, Any], index: Any, name: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas. Install it: pip install pandas") from None
    return pandas.DataFrame(columns, index=pandas.Index(index, name=name))
