"""A quadratic response surface, fitted near one point."""

from __future__ import annotations

import numpy as np

from rsenv.theory import Floats

_ON_PRODUCTS = 0.05  # the weight, as a share of a typical point's, that pulls cross terms to zero
_ON_THE_REST = 1e-4


class Surface:
    """Weighted least squares of `values`, a column an output, on `offsets`, a row a point.

    Offsets are scaled to about 1. With too few points for the cross terms, those stay near zero.
    """

    def __init__(self, offsets: Floats, values: Floats, weights: Floats) -> None:
        axes = offsets.shape[1]
        self._pairs = np.triu_indices(axes, 1) if axes <= 12 else np.empty((2, 0), dtype=int)
        terms = self._terms(offsets)
        ridge = np.full(terms.shape[1], _ON_PRODUCTS)
        ridge[: 1 + 2 * axes] = _ON_THE_REST
        weighted = terms.T * (weights / weights.mean())
        self._coefficients = np.linalg.solve(weighted @ terms + np.diag(ridge), weighted @ values)

    def _terms(self, offsets: Floats) -> Floats:
        products = offsets[:, self._pairs[0]] * offsets[:, self._pairs[1]]
        return np.hstack([np.ones((len(offsets), 1)), offsets, offsets**2, products])

    def changes(self, offsets: Floats) -> Floats:
        """Each output's fitted value at `offsets`, less that at the centre."""
        return self._terms(offsets)[:, 1:] @ self._coefficients[1:]
