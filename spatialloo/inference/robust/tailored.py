"""Normalise an area's product of t densities in all its draws, by a short rule that is fitted to a few.

An area's products differ little from draw to draw, so a dozen values of one tell all the rest. Some outlying
draws, the pilots, are tabulated on one fine grid, and their masses are regressed on their values at a few of
its nodes. The regression's standard error then says, for every draw, whether the short rule will do.
"""

from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask, slices
from ...runtime import routes
from .t_product import Rule, SinhGrid, away_from_zero, nodes_needed

# Standard errors, relative to the integral. The first leaves a factor of twenty to the tolerance.
_FOR_A_DENSITY, _FOR_A_MIXTURE = 5e-6, 1e-3
_ROUNDING = 3e-7  # of f in single precision. It grows as (ν + 1)√d, up to the bound below
_SINGLE_UP_TO = 60


@dataclass(frozen=True)
class _Plan:
    fine: Rule
    pilots: int
    nodes: int  # of the short rule


_PLANS = (
    _Plan(Rule(1, 6, 0.15), 40, 14),
    _Plan(Rule(1, 7.2, 0.06), 64, 24),
    _Plan(Rule(1, 12, 0.03), 128, 56),
)


@dataclass(frozen=True, eq=False)
class Densities:
    """The conditional densities of A areas in S draws, by their values at a short rule's n nodes."""

    grid: SinhGrid  # the fine one, with a cell for each area
    to_masses: Floats  # (A, n, fine nodes)
    values: list[Floats]  # A of (n, S), up to a factor in each draw
    integrals: Floats  # (A, S) with the same factors

    def take(self, areas: Indices) -> "Densities":
        """The densities of some of the areas."""
        values = [self.values[area] for area in areas]
        return Densities(self.grid.take(areas), self.to_masses[areas], values, self.integrals[areas])

    def mixture(self, weights: Floats, levels: Floats) -> Floats:
        """(2 + levels, A): the mean, P(δ < 0) and quantiles of the mixture with these weights (A, S)."""
        shares = (weights / self.integrals).astype(self.values[0].dtype)
        mixed = np.array([values @ share for values, share in zip(self.values, shares, strict=True)])
        masses = np.einsum("an,ank->ka", mixed, self.to_masses, order="C")[None]
        described = [self.grid.describe(masses, level) for level in levels]
        return np.array([*described[0][:2], *(each[2] for each in described)])


def normalise(x: Floats, m: Floats, nu: Floats) -> tuple[Floats, list[tuple[Indices, Densities]]]:
    """log ∫f as (A, S) for x and m (d, A, S) and ν (S,). It is NaN where it is in doubt.

    With it come the areas that are served well enough in every draw to be mixed, and their densities.
    """
    log_integrals: Floats = np.full(x.shape[1:], np.nan)
    served: list[tuple[Indices, Densities]] = []
    waiting, distance = np.arange(len(log_integrals)), _distance(x, nu)
    for plan in _PLANS:
        if plan is not _PLANS[0] and len(waiting):  # a plan may fail, so it gets a third of what it may save
            waiting = waiting[_plain_cost(x, m, nu, waiting) > 3 * plan.pilots * len(plan.fine.u)]
        if not routes.takes(
            "short rules", len(waiting) and len(nu) >= 8 * plan.pilots
        ):  # the pilots would cost what they save
            break
        pilots = waiting[:, None], _furthest(distance[waiting], plan.pilots)
        usable, rule = _fit(plan, x[:, *pilots], away_from_zero(m[:, *pilots]), nu[pilots[1]])
        if not len(areas := waiting[usable]):
            continue
        found, error, densities = rule.apply(x, m, nu, areas)
        trusted = error < _FOR_A_DENSITY
        log_integrals[areas] = np.where(trusted, found, log_integrals[areas])
        good = np.flatnonzero((error.max(axis=1) < _FOR_A_MIXTURE) & (trusted.mean(axis=1) > 0.9))
        if len(good):
            served.append((areas[good], densities.take(good)))
        waiting = np.setdiff1d(waiting, areas[good])
    return log_integrals, served


def _plain_cost(x: Floats, m: Floats, nu: Floats, areas: Indices) -> Floats:
    """How many nodes all the draws of each of these areas would take without a short rule."""
    some = slice(None, None, -(-len(nu) // 16))
    starts, slopes = (each[:, areas, some].reshape(len(x), -1) for each in (x, m))
    nodes = nodes_needed(starts, slopes, np.tile(nu[some], len(areas)))
    return len(nu) * nodes.reshape(len(areas), -1).mean(axis=1)


def _distance(x: Floats, nu: Floats) -> Floats:
    """(A, S) how far each draw is from the area's mean. The innovations count thrice what ν does."""
    total, work = np.zeros((2, *x.shape[1:]), np.float32)
    for factor in x:
        np.subtract(factor, factor.mean(axis=1, keepdims=True), out=work, casting="same_kind")
        total += np.square(work, out=work)
    total *= 3 / (total.mean(axis=1, keepdims=True) + 1e-30)
    log_nu = np.log(nu, dtype=np.float32)
    return total + (log_nu - log_nu.mean()) ** 2 / (log_nu.var() + 1e-30)


def _furthest(distance: Floats, count: int) -> Indices:
    """(A, count) the furthest draw in each of so many runs."""
    run = distance.shape[1] // count
    return distance[:, : count * run].reshape(-1, count, run).argmax(axis=2) + run * np.arange(count)


@dataclass(frozen=True, eq=False)
class _ShortRule:
    grid: SinhGrid
    offsets: Floats  # (A, n) of the nodes from the grid's centre
    log_floor: Floats  # (A,) a usual value of Σⱼ log(1 + (xⱼ + mⱼδ)²) at the centre
    to_masses: Floats  # (A, n, fine nodes) from f at the nodes
    to_error: Floats  # (A, n, n) from the same, to a vector as long as the integral's standard error

    def apply(self, x: Floats, m: Floats, nu: Floats, areas: Indices) -> tuple[Floats, Floats, Densities]:
        """log ∫f and its standard error (A, S), and the whole densities, for these areas of x and m."""
        single = (nu.max() + 1) * np.sqrt(len(x)) <= _SINGLE_UP_TO
        precision: type[np.floating] = np.float32 if single else np.float64
        power = (-(nu + 1) / 2).astype(precision)
        # Each factor is divided by their geometric mean, which keeps the product near 1.
        roots = np.exp(-self.log_floor / (2 * len(x)))[:, None, None]
        lines = (roots * self.offsets[:, :, None] ** np.arange(2)).astype(precision)
        floors = (roots**2).astype(precision)
        weights = self.to_masses.sum(axis=2)[:, None]
        probes = np.concatenate([weights, self.to_error.mT], axis=1).astype(precision)
        values: list[Floats] = []
        integrals, variances = np.empty((2, len(areas), len(nu)))
        with np.errstate(all="ignore"):  # what overflows gets no finite error
            for part in slices(len(areas), 2**17 / (lines.shape[1] * len(nu))):
                slopes = m[:, areas[part]]
                starts = x[:, areas[part]] + slopes * self.grid.centres[0, part, None]
                f = _product(lines[part], floors[part], np.stack([starts, slopes], axis=2, dtype=precision))
                np.log(f, out=f)
                f *= power
                probed = probes[part] @ np.exp(f, out=f)
                integrals[part] = probed[:, 0]
                variances[part] = np.einsum("aks,aks->as", probed[:, 1:], probed[:, 1:])
                values.extend(f)
            log_integrals = np.log(integrals) - np.outer(self.log_floor, (nu + 1) / 2)
            error = np.where(np.isfinite(log_integrals), np.sqrt(variances) / integrals, np.inf)
        return log_integrals, error, Densities(self.grid, self.to_masses, values, integrals)


def _product(lines: Floats, floors: Floats, factors: Floats) -> Floats:
    """Πⱼ (floor + (line · factorⱼ)²) as (A, n, S), for lines (A, n, 2) and factors (d, A, 2, S)."""
    product = lines @ factors[0]
    np.square(product, out=product)
    product += floors
    work = np.empty_like(product)
    for factor in factors[1:]:
        np.square(np.matmul(lines, factor, out=work), out=work)
        work += floors
        product *= work
    return product


def _fit(plan: _Plan, x: Floats, m: Floats, nu: Floats) -> tuple[Indices, _ShortRule]:
    """The areas for which a short rule is worth trying, and those rules, from the pilots (d, A, P)."""
    start, slope, u = x.mean(axis=2), away_from_zero(m.mean(axis=2)), plan.fine.u
    grid = SinhGrid.around(plan.fine, start, slope, nu.mean(axis=1))
    log_floor = np.log1p((start + slope * grid.centres) ** 2).sum(axis=0)
    masses, passed = _tabulate(grid, x, m, nu)

    # The cube root of the density spreads the nodes over every mode, and into the tails.
    spread = np.cbrt(masses.mean(axis=1) * np.cosh(u) ** 2).cumsum(axis=1)
    levels = spread[:, -1:] * (np.arange(plan.nodes) + 0.5) / plan.nodes
    chosen = np.array([row.searchsorted(marks) for row, marks in zip(spread, levels, strict=True)])
    widths = grid.scales.T * plan.fine.step * np.cosh(u[chosen])
    f = np.take_along_axis(masses, chosen[:, None], axis=2) / widths[:, None]
    to_masses, to_error, misfit = _regress(masses, f)

    kept = np.flatnonzero(passed & (misfit < 2 * _FOR_A_DENSITY))
    offsets = grid.scales.T * np.sinh(u[chosen])
    return kept, _ShortRule(grid.take(kept), offsets[kept], log_floor[kept], to_masses[kept], to_error[kept])


def _tabulate(grid: SinhGrid, x: Floats, m: Floats, nu: Floats) -> tuple[Floats, Mask]:
    """The pilots' masses (A, P, fine nodes) on their area's grid, and whether it suffices for them all."""
    masses, passed = np.empty((*nu.shape, len(grid.rule.u))), np.empty(len(nu), dtype=bool)
    for part in slices(len(nu), 2**16 / masses[0].size):
        shared = grid.take(np.arange(part.start, part.stop).repeat(nu.shape[1]))
        starts, slopes = (each[:, part].reshape(len(x), -1) for each in (x, m))
        [f], _, enough = shared.tabulate(starts, slopes, nu[part].ravel())
        masses[part] = (f / f.sum(axis=0)).T.reshape(masses[part].shape)
        passed[part] = enough.reshape(nu[part].shape).all(axis=1)
    return masses, passed


def _regress(masses: Floats, f: Floats) -> tuple[Floats, Floats, Floats]:
    """Ridge regression of masses (A, P, fine nodes) on f (A, P, n), which is known to `_ROUNDING`.

    Gives the coefficients, what takes a new f to the standard error of its total, and a pilot's usual one.
    """
    _, pilots, count = f.shape
    ridge = (_ROUNDING * np.sqrt(pilots) * f.mean(axis=1) + 1e-100)[:, None] * np.eye(count)
    Q, R = np.linalg.qr(np.concatenate([f, ridge], axis=1))
    inverse = np.linalg.inv(R)
    coefficients = inverse @ (Q[:, :pilots].mT @ masses)
    weights = coefficients.sum(axis=2, keepdims=True)
    residual = np.sqrt(((1 - f @ weights) ** 2).sum(axis=1) + ((ridge @ weights) ** 2).sum(axis=1))
    return coefficients, residual[:, :, None] * inverse, residual[:, 0] * np.sqrt(count / pilots)
