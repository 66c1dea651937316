"""The normal systems on which papers compare procedures. Each knows its true means."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from rsenv import validate
from rsenv.errors import InputError
from rsenv.systems.family import Systems
from rsenv.systems.normal import normal

_count = validate.whole(2)


def slippage(k: int, gap: float = 1.0, sds: Any = 1.0, correlation: float = 0.0) -> Systems:
    """The hardest case for most guarantees: the last system leads all the others by `gap`.

    Maximise. At a `gap` of exactly delta every system counts as good, so read a study's `pcs`, or
    make the gap a little larger.

    Parameters
    ----------
    k : int
        How many systems.
    gap : float, default 1
        The best one's lead.
    sds, correlation
        As for `normal`.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> scenario = rsenv.Scenario(rsenv.models.slippage(5), rsenv.KN(delta=1), maximize=True)
    >>> scenario.run(seed=1).best
    '5'
    """
    means = np.append(np.zeros(_count("k", k) - 1), validate.not_negative("gap", gap))
    return normal(means, sds, correlation)


def spaced(k: int, gap: float = 1.0, sds: Any = 1.0, correlation: float = 0.0) -> Systems:
    """Means that rise from 0 in even steps, which papers call monotone. Maximise.

    Parameters
    ----------
    k : int
        How many systems.
    gap : float, default 1
        The step.
    sds, correlation
        As for `normal`.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.spaced(100, gap=0.5, sds=3))
    100
    """
    return normal(validate.positive("gap", gap) * np.arange(_count("k", k)), sds, correlation)


def random_means(
    k: int, spread: float = 1.0, sds: Any = 1.0, correlation: float = 0.0, *, seed: int = 0
) -> Systems:
    """Means that are drawn once from a normal distribution around 0.

    Parameters
    ----------
    k : int
        How many systems.
    spread : float, default 1
        The standard deviation of the means.
    sds, correlation
        As for `normal`.
    seed : int, default 0
        Fixes the means.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.random_means(20, spread=3, sds=4, seed=7))
    20
    """
    rng = np.random.default_rng(validate.whole(0)("seed", seed))
    means = validate.positive("spread", spread) * rng.standard_normal(size=(_count("k", k),))
    return normal(means, sds, correlation)


def andradottir_goldsman_kim(
    k: int,
    means: str = "difficult",
    variances: tuple[str, str] = ("constant", "constant"),
    correlation: float = 0.0,
) -> Systems:
    """The constrained systems of Andradóttir, Goldsman and Kim (2005).

    Maximise `x`, with `y` at most 0. The paper's delta and tolerance are both `20**-0.5`. The first
    half of the systems are feasible, and the last of those is the best.

    Parameters
    ----------
    k : int
        How many systems.
    means : {"difficult", "increasing"}, default "difficult"
        Every system is just hard enough to judge, or the means rise in steps.
    variances : pair of {"constant", "rising", "falling"}
        How those of `y`, and those of `x`, change from the first system to the last.
    correlation : float, default 0
        As for `normal`.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.andradottir_goldsman_kim(25, variances=("rising", "falling")))
    25
    """
    unit, place, best = 20**-0.5, np.arange(1, _count("k", k) + 1), (k + 1) // 2
    if validate.one_of("difficult", "increasing")("means", means) == "difficult":
        x = np.where(place < best, 0, np.where(place == best, 1, place - 1))
        y = np.where(place <= best, -1, 1)
    else:
        x, y = place - 1, place - best - (place <= best)
    powers = {"constant": 0.0, "rising": 0.5, "falling": -0.5}
    if not isinstance(variances, tuple | list) or len(variances) != 2:
        raise InputError(f"variances is a pair, like ('rising', 'constant'), not {variances!r}.")
    of_y, of_x = (
        (1 + (place - 1) * unit) ** powers[validate.one_of(*powers)("variances", own)]
        for own in variances
    )
    return normal({"x": x * unit, "y": y * unit}, {"x": of_x, "y": of_y}, correlation)


def zhao_gatica_eckman(k: int, a: float = 4, b: float = 2) -> Systems:
    """The systems that Zhao, Gatica and Eckman (2023) screen. Maximise.

    The means are evenly spaced quantiles of a beta distribution, and each variance is 0.5.

    Parameters
    ----------
    k : int
        How many systems.
    a : float, default 4
        Its first shape. A larger one puts more systems near the best.
    b : float, default 2
        Its second shape. A larger one puts fewer there, and with both at 1 it is uniform.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.zhao_gatica_eckman(1000, 2, 4))
    1000
    """
    shape = validate.positive("a", a), validate.positive("b", b)
    return normal(scipy.special.betaincinv(*shape, np.arange(1, _count("k", k) + 1) / k), 0.5**0.5)


def kim_eckman(configuration: int) -> Systems:
    """The ten systems of Kim and Eckman (2024). Minimise, with a delta of 1, so that two are good.

    Parameters
    ----------
    configuration : {1, 2}
        In the first the bad systems are the noisy ones, and in the second the good.

    Returns
    -------
    Systems
        For a `Scenario`.

    Examples
    --------
    >>> len(rsenv.models.kim_eckman(1))
    10
    """
    sds = {1: [3, 2] + [6] * 8, 2: [8, 4] + [3] * 8}
    if validate.whole(1)("configuration", configuration) not in sds:
        raise InputError(f"configuration is 1 or 2, not {configuration!r}.")
    return normal([1, 1.5] + [2.5] * 8, sds[configuration])
