"""Integrate f(δ) = Πⱼ (1 + (xⱼ + mⱼδ)²)^(−(ν+1)/2), a product of d t densities, in many cells at once.

The rule is the trapezoid in u, with δ = centre + scale·sinh u. It suffices for a cell if odd and even
nodes agree, the ends carry nothing, and no factor has a peak that matters between two nodes. Other cells
go on to a finer rule. Where factors disagree f has several modes: it is then split among several
centres by smooth weights that sum to one, and each piece gets its own sinh grid.
"""

from dataclasses import dataclass

import numpy as np

from ..linalg.arrays import Floats, Indices, Mask, slices

_PARITY, _END, _NEGLIGIBLE = 4e-4, 3e-6, -15.0


@dataclass(frozen=True)
class _Rule:
    centres: int
    reach: float  # of u
    step: float

    @property
    def u(self) -> Floats:
        half = round(self.reach / self.step)
        return self.step * np.arange(-half, half + 1)


_RULES = (
    _Rule(1, 4.2, 0.3),
    _Rule(1, 6, 0.15),
    _Rule(1, 7.2, 0.06),
    _Rule(3, 14, 0.15),
    _Rule(8, 22, 0.05),
    _Rule(500, 20, 0.1),
    _Rule(12, 36, 0.01),
)


def integrate(x: Floats, m: Floats, nu: Floats, own: int, levels: Floats | None = None) -> tuple[Floats, int]:
    """Normalise f for x and m (d, cells) and ν (cells,). Factor `own` is the narrowest, as a rule.

    Returns rows of cells, and the number of cells that no rule was enough for. The first row is the log
    density at δ = 0. Given `levels`, three more follow: the mean, P(δ < 0), and the quantile at the level.
    """
    result = np.empty((1 if levels is None else 4, len(nu)))
    waiting = np.arange(len(nu))
    m = np.where(np.abs(m) < 1e-12, 1e-12, m)
    for rule in _RULES:
        passed = np.empty(len(waiting), dtype=bool)
        for part in slices(len(waiting), 2**16 / (rule.centres * len(rule.u))):
            cells = part if rule is _RULES[0] else waiting[part]
            level = None if levels is None else levels[cells]
            result[:, cells], passed[part] = _apply(rule, x[:, cells], m[:, cells], nu[cells], own, level)
        if not len(waiting := waiting[~passed]):
            break
    return result, len(waiting)


def _apply(
    rule: _Rule, x: Floats, m: Floats, nu: Floats, own: int, levels: Floats | None
) -> tuple[Floats, Mask]:
    u, power = rule.u, (nu + 1) / 2
    centres, scales, distance = _centres(rule, x, m, nu, own)
    lines = np.column_stack([np.ones(len(u)), np.sinh(u)])
    starts, slopes = x[:, None] + m[:, None] * centres, m[:, None] * scales
    f = _log_product(lines, np.stack([starts, slopes], axis=2))  # (centres, nodes, cells)
    floor = f.min(axis=(0, 1))
    f -= floor
    f *= -power
    np.exp(f, out=f)
    f *= np.cosh(u)[:, None]
    if len(centres) > 1:
        f *= _shares(lines, centres, scales) * (scales / scales[0])[:, None]

    probes = np.array([lines[:, 0], lines[:, 1], (-1.0) ** np.arange(len(u)), np.abs(u) == u[-1]])
    mass, moment, parity, ends = (probes @ f).transpose(1, 0, 2)
    total = mass.sum(axis=0)
    log_integral = np.log(total * scales[0] * rule.step) - power * floor
    passed = (np.abs(parity).sum(axis=0) < _PARITY * total) & (ends.sum(axis=0) < _END * total)
    if rule is not _RULES[-1]:
        factor, cell = np.nonzero(passed & (distance * (np.sqrt(nu) * rule.step) > 1))
        for part in slices(len(cell), 2**18 / len(x)):
            here = cell[part]
            passed[
                here[_peak_may_matter(x[:, here], m[:, here], nu[here], factor[part], log_integral[here])]
            ] = False

    log_density = -power * np.log1p(x**2).sum(axis=0) - log_integral
    if levels is None:
        return log_density[None], passed
    mean = (centres * mass + scales * moment).sum(axis=0) / total
    below, quantile = _cdf_and_quantile(f, rule, centres, scales, levels * total)
    return np.array([log_density, mean, below / total, quantile]), passed


def _centres(rule: _Rule, x: Floats, m: Floats, nu: Floats, own: int) -> tuple[Floats, Floats, Floats]:
    """Centres and scales (centres, cells), and each factor's |xⱼ + mⱼδ| at the centre nearest to it."""
    centre = -x[own] / m[own]
    for _ in range(2 if rule is _RULES[0] else 8):  # reweighted least squares climbs to the nearest mode
        here = x + m * centre
        pull = m / (1 + here**2)
        curvature = (pull * m).sum(axis=0)
        centre = centre - (pull * here).sum(axis=0) / curvature
    centres, scales = [centre], [1.25 / np.sqrt(curvature * (nu + 1))]
    distance, cells = np.abs(x + m * centre), np.arange(len(nu))
    for _ in range(min(rule.centres - 1, len(x))):
        worst = distance.argmax(axis=0), cells
        centres.append(-x[worst] / m[worst])
        scales.append(1 / (np.abs(m[worst]) * np.sqrt(nu + 1)))
        distance = np.minimum(distance, np.abs(x + m * centres[-1]))
    return np.array(centres), np.array(scales), distance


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
    f: Floats, rule: _Rule, centres: Floats, scales: Floats, target: Floats
) -> tuple[Floats, Floats]:
    """The mass below δ = 0, and a point with mass `target` before it, the pieces taken in turn."""
    pieces, count, width = f.shape
    flat, cells = f.reshape(-1, width), np.arange(width)
    # On a short axis BLAS sums faster than cumsum does.
    running = np.tri(len(flat)) @ flat if len(flat) < 300 else flat.cumsum(axis=0)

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
