"""Sums for single areas and small groups, all on the full posterior's nodes.

Dividing a node's weight by the density of a held-out set gives its weight in the posterior without the set.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from ..inference.quadrature.integration import Posterior
from ..inference.quadrature.marginal import Folds, HeldOut, HeldOutBlock
from ..inference.quadrature.nodes import Batch, Nodes
from ..linalg.arrays import CHUNK, Indices, slices
from ..runtime import parallel, routes

_CELLS = 2**12  # of nodes × scales in a batch, so that 64 sets fit the cache


@dataclass(frozen=True, eq=False)
class NodePass:
    """A pass over nodes and held-out sets."""

    posterior: Posterior
    nodes: Nodes
    folds: list[Folds]
    held_out: HeldOut

    @classmethod
    def of(cls, posterior: Posterior, folds: list[Folds], nodes: Nodes | None = None) -> "NodePass":
        """Prepare the pass, over all the posterior's nodes unless others are given."""
        nodes = nodes or posterior.nodes
        return cls(posterior, nodes, folds, posterior.marginal.held_out(nodes, folds))

    def runs(self) -> list[Indices]:
        """The nodes of φ, shared among the cores if there is enough to do. Replicates stay apart."""
        nodes = self.nodes
        if nodes.replicates:
            return nodes.replicate_runs()
        cells = nodes.needed.sum() * sum(each.members.size * each.members.shape[1] for each in self.folds)
        cores = parallel.CORES if cells > routes.THREADED_CELLS else 1
        return np.array_split(np.arange(len(nodes.phi)), min(len(nodes.phi), cores))


class Tally(Protocol):
    """Something that is added up over the blocks of a run."""

    def include(self, batch: Batch, block: HeldOutBlock) -> None:
        """Add a block of sets at a batch of nodes."""


Tallies = TypeVar("Tallies", bound=tuple[Tally, ...])


def tally(work: NodePass, start: Callable[[NodePass], Tallies]) -> list[Tallies]:
    """The tallies that `start` makes, filled by each run."""
    return parallel.run(_tally_run, (work, start), work.runs(), label="Exact cross-validation")


def _tally_run(shared: tuple[NodePass, Callable[[NodePass], Tallies]], run: Indices) -> Tallies:
    work, start = shared
    tallies = start(work)
    with np.errstate(all="ignore"):  # what overflows is not trusted, and gets nodes of its own
        for part in slices(len(run), min(CHUNK / work.held_out.cost, _CELLS / work.nodes.needed.shape[1])):
            batch = Batch.of(work.nodes, run[part])
            for block in work.held_out.blocks(batch):
                for each in tallies:
                    each.include(batch, block)
    return tallies
