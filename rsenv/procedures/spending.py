"""A budget of replications, as the observations that it buys."""

from rsenv.errors import InputError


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
