"""The coefficients given φ, at many scales at once.

A normal prior is one more row of the least-squares problem, whose weight grows with the scale s. One
rotation makes those rows diagonal, after which a further scale costs K operations, not a factorisation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....linalg.arrays import Floats, back_substitute, diagonal


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The least-squares solution at n values of φ and J scales. J is 1 where all priors are flat."""

    R: Floats  # (n, K + 1, K + 1) the triangle at the least scale
    log_volume: Floats  # (n, J) ½log|G|
    squares: Floats  # (n, J) the residual sum of squares, the priors' rows included
    rotation: Floats | None = None  # (n, K, K) to the basis in which the priors are diagonal
    spread: Floats | None = None  # (n, J, K) the sd of β/s in that basis
    shift: Floats | None = None  # (n, J, K) how far its mean has moved since the least scale

    @classmethod
    def flat(cls, R: Floats) -> "Coefficients":
        """The solution under flat priors, from the triangles R (n, K + 1, K + 1) of [BX̃, Mỹ]."""
        pivots = diagonal(R)
        return cls(R, np.log(pivots[:, :-1]).sum(axis=1, keepdims=True), pivots[:, -1:] ** 2)

    @classmethod
    def with_priors(cls, R: Floats, prior_rows: Floats, scale: Floats) -> "Coefficients":
        """The solution with p rows (n, p, K + 1) of normal priors, times each scale (n or 1, J)."""
        least, count, K = scale.min(axis=1, keepdims=True), prior_rows.shape[1], R.shape[-1] - 1
        Q, R = np.linalg.qr(np.concatenate([R, prior_rows * least[:, :, None]], axis=1))
        signs = np.where(diagonal(R) < 0, -1.0, 1.0)
        priors, R = np.nan_to_num(Q[:, -count:] * signs[:, None]), R * signs[:, :, None]
        left, singular, right = np.linalg.svd(priors[:, :, :-1])
        misfit = (left.mT @ priors[:, :, -1:]).mT * R[:, -1:, -1:]
        pad = (0, 0), (0, 0), (0, K - count)
        singular, misfit = np.pad(singular[:, None], pad), np.pad(misfit, pad)

        growth = ((scale / least) ** 2 - 1)[:, :, None]
        information = 1 + growth * singular**2
        base = cls.flat(R)
        return cls(
            R,
            base.log_volume + np.log(information).sum(axis=2) / 2,
            base.squares + (growth * misfit**2 / information).sum(axis=2),
            rotation=right.mT,
            spread=information**-0.5,
            shift=growth * singular * misfit / information,
        )

    def split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Rows (n, m, K + 1) like those of [BX̃, Mỹ], as T (n, J, m, K) and the residuals (n, J, m).

        s²TTᵀ is the covariance that β gives them.
        """
        both = (rows @ self.white)[:, None]
        T, residuals = both[..., :-1], both[..., -1]
        if self.spread is None or self.shift is None:
            return T, residuals
        return T * self.spread[:, :, None], residuals - self.shift @ T[:, 0].mT

    @property
    def width(self) -> int:
        """The numbers that `split` makes of one row."""
        return self.squares.size * self.R.shape[-1]

    @cached_property
    def white(self) -> Floats:
        """[[R_xx⁻¹, −γ̂], [0, 1]], which takes [BX̃, Mỹ] to an orthonormal basis of BX̃ and the residual."""
        unit = self.R.copy()
        unit[:, -1, -1] = 1
        white = back_substitute(unit, np.eye(unit.shape[-1]))
        if self.rotation is not None:
            white[:, :, :-1] = white[:, :, :-1] @ self.rotation
        return white
