"""The rows of a panel, each an area in a period, and the least-squares levels of values on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...linalg.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Cells:
    """n rows, of N areas and T periods. Every area and every period has a row."""

    area: Indices  # (n,) from 0
    period: Indices  # (n,) from 0, in the order of time
    effects: str  # "area", "period", "both", "random" or "none"
    serial: bool = False

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of areas and of periods, N and T."""
        return int(self.area.max()) + 1, int(self.period.max()) + 1

    @property
    def complete(self) -> bool:
        """Whether every area has a row in every period."""
        return len(self.area) == self.shape[0] * self.shape[1]

    @property
    def area_levels(self) -> bool:
        """Whether each area has a level with a flat prior."""
        return self.effects in ("area", "both")

    @property
    def period_levels(self) -> bool:
        """Whether each period has a level with a flat prior."""
        return self.effects in ("period", "both")

    @property
    def random_effects(self) -> int:
        """The number of random effects: N or 0."""
        return self.shape[0] if self.effects == "random" else 0

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the panel's columns of φ, where `sd_area` stands as its ratio to σ."""
        return ("sd_area",) * (self.effects == "random") + ("ar",) * self.serial

    def steps(self) -> tuple[Indices, Indices]:
        """(n,) each row's last before it in its area, and the periods since; itself and 0 if none."""
        order, previous = np.lexsort((self.period, self.area)), np.arange(len(self.area))
        follows = self.area[order[1:]] == self.area[order[:-1]]
        previous[order[1:][follows]] = order[:-1][follows]
        return previous, self.period - self.period[previous]

    def unknowns(self, known: Mask) -> sparse.csr_array:
        """The dummies (n, ·) of the random effects, or of the levels that the known rows determine."""
        N, T = self.shape
        if self.random_effects:
            return dummies(self.area, N)
        every = sparse.hstack([dummies(self.area, N), dummies(self.period, T)], "csr")
        return every[:, self.determined(known)[0]]

    def levels(self, values: Floats, known: Mask | None = None) -> tuple[Floats, Floats]:
        """The least-squares levels of values (n, c) on the known rows: (N, c) and (T, c), or zeros."""
        known = np.ones(len(values), dtype=bool) if known is None else known
        by_area, by_period = (
            dummies(codes, size)[known].T
            for codes, size in zip((self.area, self.period), self.shape, strict=True)
        )
        values, counts = values[known], np.maximum(by_area.sum(axis=1), 1)[:, None]
        of_area = by_area @ values / counts * self.area_levels
        of_period = np.zeros((self.shape[1], values.shape[1]))
        if self.period_levels:
            shares, inverse = self._without_areas(known)
            of_period = inverse @ (by_period @ (values - by_area.T @ of_area))
            of_area = of_area - shares @ of_period
        return of_area, of_period

    def less_levels(self, values: Floats, known: Mask | None = None) -> Floats:
        """The values (n, c) less their least-squares `levels`, on every row."""
        of_area, of_period = self.levels(values, known)
        return values - of_area[self.area] - of_period[self.period]

    def leverage(self, known: Mask) -> Floats:
        """(n,) each known row's leverage in the regression on the levels."""
        own = self.area_levels / np.maximum(np.bincount(self.area, known), 1)[self.area]
        if self.period_levels:
            shares, inverse = self._without_areas(known)
            moved = shares @ inverse
            own += inverse.diagonal()[self.period] - 2 * moved[self.area, self.period]
            own += shares.multiply(moved).sum(axis=1)[self.area]
        return own * known

    def determined(self, known: Mask) -> tuple[Mask, Mask]:
        """(N + T,) levels that the known rows determine, and (n,) the rows whose sum of levels they do."""
        N, T = self.shape
        has = np.repeat([self.area_levels, self.period_levels], [N, T])
        seen = np.bincount(np.append(self.area[known], N + self.period[known]), minlength=N + T) > 0
        if self.effects != "both":
            missed = has & ~seen
            return has & seen, ~(missed[self.area] | missed[N + self.period])
        # Among areas and periods that rows link, a constant can pass from the ones to the others.
        group = self._groups(known)
        seen[N + np.unique(group[N:], return_index=True)[1]] = False
        return seen, group[self.area] == group[N + self.period]

    def determined_levels(self, values: Floats, known: Mask) -> Floats:
        """The least-squares levels of values (n,), for the columns of `unknowns`."""
        levels, chosen = np.concatenate(self.levels(values[:, None], known))[:, 0], self.determined(known)[0]
        if self.effects == "both":  # move each group's constant, so that the period left out has level zero
            N, group = self.shape[0], self._groups(known)
            constant = np.zeros(len(levels))
            constant[group[N:][~chosen[N:]]] = levels[N:][~chosen[N:]]
            levels += np.where(np.arange(len(levels)) < N, 1, -1) * constant[group]
        return levels[chosen]

    def _groups(self, known: Mask) -> Indices:
        """(N + T,) numbers for the groups of areas and periods that the known rows link."""
        N, T = self.shape
        links = sparse.csr_array(
            (np.ones(known.sum()), (self.area[known], N + self.period[known])), (N + T,) * 2
        )
        return connected_components(links, directed=False)[1]

    def _without_areas(self, known: Mask) -> tuple[sparse.csr_array, Floats]:
        """Each area's shares of rows by period (N, T), and the periods' inverse information (T, T)."""
        present = sparse.csr_array((np.ones(known.sum()), (self.area[known], self.period[known])), self.shape)
        shares = sparse.diags_array(self.area_levels / np.maximum(present.sum(axis=1), 1)) @ present
        full = present.nnz > self.shape[0] * self.shape[1] / 8  # then a dense product is many times as fast
        overlap = present.toarray().T @ shares.toarray() if full else (present.T @ shares).toarray()
        information = np.diag(present.sum(axis=0)) - overlap
        return sparse.csr_array(shares), np.linalg.pinv(information, rcond=1e-11, hermitian=True)


def dummies(codes: Indices, size: int) -> sparse.csr_array:
    """(rows, size) a 1 in each row, at its code."""
    return sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)), shape=(len(codes), size))
