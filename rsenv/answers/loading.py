"""Opens a saved answer of any kind."""

from __future__ import annotations

import os
from typing import Any

from rsenv.answers import saved_file
from rsenv.answers.result import Result
from rsenv.answers.study import Study
from rsenv.answers.warm_up import WarmUp


def load(path: str | os.PathLike[str]) -> Any:
    """Open an answer that `save` wrote. That needs no model, and runs no code from the file.

    A file that is damaged, foreign, or from a newer rsenv is refused, and left as it is.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    Result, Study or WarmUp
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
    if not isinstance(answer, Result | Study | WarmUp):
        raise saved_file.damaged(path, "it holds no answer")
    return answer
