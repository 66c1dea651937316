"""The settings that procedures share."""

from typing import Any

from rsenv import validate
from rsenv.theory import guards

SHRINK_SELECTION = (
    "Doubling delta saves up to three quarters of them. A larger n0 or alpha, or screening first "
    "with Chain, also helps."
)
SHRINK_FEASIBILITY = (
    "A wider tolerance on the constraints, or a larger n0 or alpha, would shrink it."
)


def alpha() -> Any:
    return validate.field(validate.error_rate, 0.05)


def delta() -> Any:
    return validate.field(validate.positive)


def optional_delta() -> Any:
    return validate.field(validate.not_negative, 0.0)


def n0(default: int) -> Any:
    return validate.field(validate.whole(2), default)


def rare() -> Any:
    return validate.field(validate.optional(validate.rarity), guards.RARE)


def switch() -> Any:
    return validate.field(validate.flag, False)
