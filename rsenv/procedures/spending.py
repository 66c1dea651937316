"""A budget of replications, as the observations that it buys."""

from rsenv.errors import InputError

_BUDGET_FOR_EACH_UNDER_WAY, _MOST_UNDER_WAY = 22, 2000


def affordable(budget: int, n0: int, k: int, batch_means: int) -> int:
    if budget < k * n0 * batch_means:
        raise InputError(
            f"The budget of {budget:,} is below the first stage: {k:,} systems times "
            f"{n0 * batch_means} replications is {k * n0 * batch_means:,}. Raise the budget, or "
            "lower n0."
        )
    if budget % batch_means:
        raise InputError(
            f"The budget of {budget:,} must be a multiple of batch_means={batch_means}."
        )
    return budget // batch_means


def under_way(budget: int) -> int:
    """The observations to have started beyond the round that is awaited.

    It follows from the budget alone, since no decision may depend on the number of processors.
    """
    return min(budget // _BUDGET_FOR_EACH_UNDER_WAY, _MOST_UNDER_WAY)
