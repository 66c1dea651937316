"""Opens a saved answer of any kind."""

from __future__ import annotations

import os
from typing import Any

from rsenv.answers import saved_file
from rsenv.answers.effects import Effects
from rsenv.answers.input_error import InputUncertainty
from rsenv.answers.over_time import OverTime
from rsenv.answers.result import Result
from rsenv.answers.study import Study
from rsenv.answers.validation import Validation
from rsenv.answers.warm_up import WarmUp
from rsenv.answers.what_if import WhatIf

_ANSWERS = (Result, Study, WarmUp, InputUncertainty, WhatIf, Effects, Validation, OverTime)


def load(path: str | os.PathLike[str]) -> Any:
    """Open an answer that `save` wrote. That needs no model, and runs no code from the file.

    A file that is damaged, foreign, or from a newer rsenv is refused, and left as it is.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    Result, or another answer
        With its ranges, plots and report. In `params`, a value that is more than data, such as a
        function, is its name.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.normal([1, 2], 1), rsenv.Champion(delta=1), minimize=True)
    >>> _ = scenario.run(seed=1).save("answer.rsenv")
    >>> rsenv.load("answer.rsenv").best
    '1'
    """
    answer = saved_file.read(path)
    if not isinstance(answer, _ANSWERS):
        raise saved_file.damaged(path, "it holds no answer")
    return answer
