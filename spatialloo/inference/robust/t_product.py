"""Integrate f(δ) = Πⱼ (1 + (xⱼ + mⱼδ)²)^(−(ν+1)/2), a product of d t densities, in many cells at once.

The rule is the trapezoid in u, with δ = centre + scale·sinh u. It suffices for a cell if the masses have
no ripple from node to node, the ends carry nothing, and no factor has a peak that matters between two nodes.
Other cells go on to a finer rule. Where factors disagree f has several modes: it is then split among
several centres by smooth weights that sum to one, and each piece gets its own sinh grid.
"""

from dataclasses import dataclass

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask, slices

_FREQUENCY, _RIPPLE, _END, _NEGLIGIBLE = 0.9 * np.pi, 2e-4, 1e-5, -15.0
_PARITY, _EVEN_RIPPLE = 4e-4, 3e-3


@dataclass(frozen=True)
class Rule:
    """So many sinh grids, each with these nodes in u."""

    centres: int
    reach: float  # of u
    step: float

    @property
    def u(self) -> Floats:
        half = round(self.reach / self.step)
        return self.step * np.arange(-half, half + 1)


_RULES = (
    Rule(1, 4.2, 0.3),
    Rule(1, 6, 0.15),
    Rule(1, 7.2, 0.06),
    Rule(1, 9, 0.025),
    Rule(3, 14, 0.15),
    Rule(8, 22, 0.05),
    Rule(500, 20, 0.1),
    Rule(12, 36, 0.01),
)


@dataclass(frozen=True, eq=False)
class SinhGrid:
    """A rule's nodes in each cell."""

    rule: Rule
    centres: Floats  # (centres, cells)
    scales: Floats  # (centres, cells)

    @classmethod
    def around(cls, rule: Rule, x: Floats, m: Floats, nu: Floats) -> "SinhGrid":
        """The grid centred on the mode nearest the first factor's peak, then on the furthest peaks."""
        centre = -x[0] / m[0]
        for _ in range(2 if rule is _RULES[0] else 8):  # reweighted least squares climbs to the nearest mode
            here = x + m * centre
            pull = m / (1 + here**2)
            curvature = (pull * m).sum(axis=0)
            centre = centre - (pull * here).sum(axis=0) / curvature
        centres, scales = [centre], [1.25 / np.sqrt(curvature * (nu + 1))]
        distance, cells = np.inf, np.arange(len(nu))
        for _ in range(min(rule.centres - 1, len(x))):
            distance = np.minimum(distance, np.abs(x + m * centres[-1]))
            worst = np.argmax(distance, axis=0), cells
            centres.append(-x[worst] / m[worst])
            scales.append(1 / (np.abs(m[worst]) * np.sqrt(nu + 1)))
        return cls(rule, np.array(centres), np.array(scales))

    def take(self, cells: Indices) -> "SinhGrid":
        """The grid of some of the cells."""
        return SinhGrid(self.rule, self.centres[:, cells], self.scales[:, cells])

    def tabulate(self, x: Floats, m: Floats, nu: Floats) -> tuple[Floats, Floats, Mask]:
        """The masses (centres, nodes, cells) up to a factor, log ∫f, and whether the rule suffices."""
        rule, centres, scales, u, power = self.rule, self.centres, self.scales, self.rule.u, (nu + 1) / 2
        lines = np.column_stack([np.ones(len(u)), np.sinh(u)])
        starts, slopes = x[:, None] + m[:, None] * centres, m[:, None] * scales
        f = _log_product(lines, np.stack([starts, slopes], axis=2))
        floor = f.min(axis=(0, 1))
        f -= floor
        f *= -power
        np.exp(f, out=f)
        f *= np.cosh(u)[:, None]
        if len(centres) > 1:
            f *= _shares(lines, centres, scales) * (scales / scales[0])[:, None]

        # Odd less even nodes is the highest frequency, but it has one phase only, and can vanish by chance.
        # So it counts only if the ripple at a lower frequency, in both phases, is small too.
        angles, signs = _FREQUENCY * np.arange(len(u)), (-1.0) ** np.arange(len(u))
        probes = np.array([lines[:, 0], np.abs(u) == u[-1], np.cos(angles), np.sin(angles), signs]) @ f
        total, ends = probes[:, :2].sum(axis=0)
        ripple = np.sqrt(probes[:, 2] ** 2 + probes[:, 3] ** 2).sum(axis=0)
        log_integral = np.log(total * scales[0] * rule.step) - power * floor
        allowed = np.where(np.abs(probes[:, 4]).sum(axis=0) < _PARITY * total, _EVEN_RIPPLE, _RIPPLE)
        passed = (ripple < allowed * total) & (ends < _END * rule.step * total)
        if rule is not _RULES[-1]:
            factor, cell = np.nonzero(passed & (np.abs(starts).min(axis=1) * (np.sqrt(nu) * rule.step) > 1))
            for part in slices(len(cell), 2**18 / len(x)):
                here = cell[part]
                missed = _peak_may_matter(x[:, here], m[:, here], nu[here], factor[part], log_integral[here])
                passed[here[missed]] = False
        return f, log_integral, passed

    def describe(self, f: Floats, levels: Floats) -> Floats:
        """(3, cells): the mean, P(δ < 0) and the quantile at the level, of masses on the nodes."""
        u = self.rule.u
        mass, moment = (np.array([np.ones(len(u)), np.sinh(u)]) @ f).transpose(1, 0, 2)
        total = mass.sum(axis=0)
        below, quantile = _cdf_and_quantile(f, self.rule, self.centres, self.scales, levels * total)
        mean = (self.centres * mass + self.scales * moment).sum(axis=0) / total
        return np.array([mean, below / total, quantile])


def integrate(x: Floats, m: Floats, nu: Floats, levels: Floats | None = None) -> tuple[Floats, int]:
    """Normalise f for x and m (d, cells) and ν (cells,). The first factor is the narrowest, as a rule.

    Returns rows of cells, and the number of cells that no rule was enough for. The first row is the log
    density at δ = 0. Given `levels`, three more follow: the mean, P(δ < 0), and the quantile at the level.
    """
    result = np.empty((1 if levels is None else 4, len(nu)))
    waiting = np.arange(len(nu))
    m = away_from_zero(m)
    for rule in _RULES:
        passed = np.empty(len(waiting), dtype=bool)
        for part in slices(len(waiting), 2**16 / (rule.centres * len(rule.u))):
            cells = part if rule is _RULES[0] else waiting[part]
            factors = x[:, cells], m[:, cells], nu[cells]
            grid = SinhGrid.around(rule, *factors)
            f, result[0, cells], passed[part] = grid.tabulate(*factors)
            if levels is not None:
                result[1:, cells] = grid.describe(f, levels[cells])
        if not len(waiting := waiting[~passed]):
            break
    result[0] = log_height(x, nu) - result[0]
    return result, len(waiting)


def nodes_needed(x: Floats, m: Floats, nu: Floats) -> Floats:
    """Roughly how many nodes `integrate` would take in each cell."""
    first, m = _RULES[0], away_from_zero(m)
    passed = SinhGrid.around(first, x, m, nu).tabulate(x, m, nu)[2]
    return np.where(passed, len(first.u), sum(len(rule.u) for rule in _RULES[:3]))


def log_height(x: Floats, nu: Floats) -> Floats:
    """log f(0) for x (d, ...), with one logarithm for all the factors."""
    excess, work = np.square(x[0]), np.empty(x.shape[1:])  # of the product over 1, which a large ν needs
    with np.errstate(over="ignore", invalid="ignore"):
        for factor in x[1:]:
            np.square(factor, out=work)
            work *= excess + 1
            excess += work
    total = np.log1p(excess, out=excess)
    if (overflowed := ~np.isfinite(total)).any():
        total[overflowed] = np.log1p(x[:, overflowed] ** 2).sum(axis=0)
    return -(nu + 1) / 2 * total


def away_from_zero(m: Floats) -> Floats:
    """The slopes, such that every factor has a peak somewhere."""
    return np.where(np.abs(m) < 1e-12, 1e-12, m)


def _log_product(lines: Floats, factors: Floats) -> Floats:
    """Σⱼ log(1 + (start + slope·sinh u)²) for factors (d, centres, 2, cells), one logarithm to several."""
    largest = 1 + (np.abs(factors).max() * (1 + lines[-1, 1])) ** 2
    total, work = None, None
    for run in slices(len(factors), 300 / np.log10(largest + 1)):  # as many as cannot overflow
        product = None
        for factor in factors[run]:
            work = np.matmul(lines, factor, out=work)
            np.square(work, out=work)
            work += 1
            product, work = (
                (work, None) if product is None else (np.multiply(product, work, out=product), work)
            )
        assert product is not None
        np.log(product, out=product)
        total = product if total is None else np.add(total, product, out=total)
    assert total is not None
    return total


def _shares(lines: Floats, centres: Floats, scales: Floats) -> Floats:
    """Each centre's part of f at its own nodes. It falls off like the fourth power of the distance."""
    offset = scales[:, None] * lines[:, 1, None]
    own = scales[:, None] ** 2 + offset**2
    total, work = np.zeros_like(own), np.empty_like(own)
    for centre, scale in zip(centres, scales, strict=True):
        np.square(np.add(offset, (centres - centre)[:, None], out=work), out=work)
        work += scale**2
        total += np.square(np.divide(own, work, out=work), out=work)
    return 1 / total


def _peak_may_matter(x: Floats, m: Floats, nu: Floats, factor: Indices, log_integral: Floats) -> Mask:
    """Whether f has any mass to speak of where each cell's `factor` peaks."""
    own = factor, np.arange(len(nu))
    height = -(nu + 1) / 2 * np.log1p((x - m * (x[own] / m[own])) ** 2).sum(axis=0)
    # With thin tails a mode can lie well off the peak of any one factor.
    return (height - np.log(np.abs(m[own])) - log_integral > _NEGLIGIBLE) | (nu > 40)


def _cdf_and_quantile(
    f: Floats, rule: Rule, centres: Floats, scales: Floats, target: Floats
) -> tuple[Floats, Floats]:
    """The mass below δ = 0, and a point with mass `target` before it, the pieces taken in turn."""
    pieces, count, width = f.shape
    flat, cells = f.reshape(-1, width), np.arange(width)
    running = flat.cumsum(axis=0)

    def up_to(node: Indices, part: Floats) -> tuple[Floats, Floats]:
        """The mass before `part` (−½ to ½) of a step from a node, by a parabola, and the node's own."""
        at = node * width + cells
        before, here, after = flat.take(at - width), flat.take(at), flat.take(at + width)
        bent = (after - before) * (part**2 - 0.25) / 4 + (after - 2 * here + before) * (
            part**2 * part + 0.125
        ) / 6
        return running.take(at) + here * (part - 0.5) + (here - before) / 24 + bent, here

    first = count * np.arange(pieces)[:, None]
    position = np.clip(np.arcsinh(-centres / scales) / rule.step + count // 2, 0.51, count - 1.51)
    node = np.rint(position).astype(np.intp)
    below = up_to(first + node, position - node)[0].sum(axis=0) - running[count - 1 : -1 : count].sum(axis=0)

    piece, node = np.divmod(np.minimum((running < target).sum(axis=0), len(flat) - 1), count)
    node, part = np.clip(node, 1, count - 2), np.zeros(width)
    for _ in range(2):
        reached, density = up_to(piece * count + node, part)
        part = np.clip(part + (target - reached) / (density + 1e-300), -0.6, 0.6)
    return below, centres[piece, cells] + scales[piece, cells] * np.sinh(
        (node - count // 2 + part) * rule.step
    )
