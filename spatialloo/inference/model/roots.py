"""F, where the innovations are correlated: a sparse root of their precision, as a weighted sum of terms."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ...linalg.arrays import Floats
from ...linalg.dense import FLOP, Components, semidefinite_root, to_sparse
from ...runtime import routes
from ..axes import Blocks

_PER_LINK, _SETTING_UP = 1e-6, 2e-3  # the seconds that a row for each link adds to a fit, and dense roots do


class Root(Protocol):
    """F = Σₜ fₜ(φ)Fₜ."""

    @property
    def terms(self) -> list[sparse.csr_array]:
        """The Fₜ."""

    def weights(self, phi: Floats) -> Floats:
        """The fₜ: (n, terms)."""


class Laplacians:
    """CAR's D − λC is a mix of the Laplacians D − C and D + C, with D = 1 for an island."""

    def __init__(self, C: sparse.csr_array, blocks: Blocks) -> None:
        self.C, self.blocks = C, blocks

    @cached_property
    def terms(self) -> list[sparse.csr_array]:
        """The roots of the two Laplacians, each on rows of its own."""
        components = Components(self.C)
        if routes.takes("dense roots", components.cost(2 * FLOP) + _SETTING_UP < _PER_LINK * self.C.nnz):
            first, second = _triangles(self.C, components)
        else:
            first, second = _incidences(self.C)
        return [
            sparse.vstack([first, sparse.csr_array(second.shape)], format="csr"),
            sparse.vstack([sparse.csr_array(first.shape), second], format="csr"),
        ]

    def weights(self, phi: Floats) -> Floats:
        """√((1 + λ)/2) and √((1 − λ)/2)."""
        return np.sqrt(0.5 + self.blocks.of(phi, "error") * np.array([0.5, -0.5]))


def _incidences(C: sparse.csr_array) -> list[sparse.csr_array]:
    """Roots with a row for each link and each island."""
    links = sparse.triu(C, format="coo")
    islands = np.flatnonzero(np.diff(C.indptr) == 0)
    link, root = np.arange(links.nnz), np.sqrt(links.data)
    rows = np.concatenate([link, link, links.nnz + np.arange(len(islands))])
    columns = np.concatenate([links.row, links.col, islands])
    values = (np.concatenate([root, sign * root, np.ones(len(islands))]) for sign in (-1, 1))
    shape = links.nnz + len(islands), C.shape[0]
    return [sparse.csr_array((each, (rows, columns)), shape) for each in values]


def _triangles(C: sparse.csr_array, components: Components) -> list[sparse.csr_array]:
    """Roots with at most a row for each area: the Cholesky factors of each component."""
    order, roots = [], []
    for areas, block in components.blocks(C):
        degrees = np.diag(block.sum(axis=1) if len(areas) > 1 else [1.0])
        order.append(areas)
        roots.append([to_sparse(semidefinite_root(L)) for L in (degrees - block, degrees + block)])
    if len(roots) == 1:
        return roots[0]
    place = np.argsort(np.concatenate(order))
    return [sparse.block_diag(blocks, format="csr")[:, place] for blocks in zip(*roots, strict=True)]
