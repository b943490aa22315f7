"""F, where the innovations are correlated: a sparse root of their precision, as a weighted sum of terms."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ..linalg.arrays import Floats


class Root(Protocol):
    """F = Σₜ fₜ(φ)Fₜ."""

    @property
    def terms(self) -> list[sparse.csr_array]:
        """The Fₜ."""

    def weights(self, phi: Floats) -> Floats:
        """The fₜ: (n, terms)."""


class Incidence:
    """CAR's D − λC is a mix of D − C and D + C, whose roots are incidence matrices: a row for each link."""

    def __init__(self, C: sparse.csr_array) -> None:
        self.C = C

    @cached_property
    def terms(self) -> list[sparse.csr_array]:
        """Each has rows of its own. An island has a row in both."""
        links = sparse.triu(self.C, format="coo")
        islands = np.flatnonzero(np.diff(self.C.indptr) == 0)
        link, root = np.arange(links.nnz), np.sqrt(links.data)
        rows = np.concatenate([link, link, links.nnz + np.arange(len(islands))])
        columns = np.concatenate([links.row, links.col, islands])
        terms = []
        for sign in (-1, 1):
            values = np.concatenate([root, sign * root, np.ones(len(islands))])
            half = sparse.csr_array((values, (rows, columns)), (links.nnz + len(islands), self.C.shape[0]))
            empty = sparse.csr_array(half.shape)
            terms.append(sparse.vstack([half, empty] if sign < 0 else [empty, half], format="csr"))
        return terms

    def weights(self, phi: Floats) -> Floats:
        """√((1 + λ)/2) and √((1 − λ)/2)."""
        return np.sqrt(0.5 + phi[:, :1] * np.array([0.5, -0.5]))
