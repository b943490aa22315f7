"""Sum the held-out areas' predictive distributions over nodes, and check that the nodes could serve them."""

from dataclasses import dataclass, replace

import numpy as np

from ..inference.quadrature.marginal import HeldOutBlock
from ..inference.quadrature.nodes import Batch, Nodes, diverges
from ..linalg.arrays import Floats, Mask


@dataclass(eq=False)
class Sums:
    """Weighted sums over nodes for G folds: (G, scored) each, with y measured from the observed outcome."""

    density: Floats
    shift: Floats
    square: Floats
    extreme_square: Floats  # the part of `square` from extreme nodes
    cdf: Floats
    marked: Floats  # (markers, G, 1) of the weights alone, times each of the batches' markers
    squared_weight: Floats  # (G,) of the squares of the nodes' weights, each summed over its scales

    @classmethod
    def zeros(cls, folds: int, scored: int, nodes: Nodes) -> "Sums":
        """The sums before any of the nodes."""
        density, shift, square, extreme_square, cdf = np.zeros((5, folds, scored))
        marked = np.zeros((len(Batch.of(nodes, np.arange(1)).markers), folds, 1))
        return cls(density, shift, square, extreme_square, cdf, marked, np.zeros(folds))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(**{name: values + getattr(other, name) for name, values in vars(self).items()})

    def include(self, batch: Batch, block: HeldOutBlock) -> None:
        """Add a block of sets, each with the weights of the posterior without it."""
        weight, sets = block.weights_without(), block.sets
        found = block.predicted(weight)
        self.marked[:, sets, 0] += np.tensordot(batch.markers, weight, 2)
        self.squared_weight[sets] += (weight.sum(axis=1) ** 2).sum(axis=0)
        self.density[sets] += found.density
        self.shift[sets] += found.shift
        self.square[sets] += found.squares.sum(axis=0)
        self.extreme_square[sets] += found.squares[batch.extreme].sum(axis=0)
        self.cdf[sets] += found.cdf

    def means(self) -> "Sums":
        """The sums over the total weight."""
        linear = {name: values for name, values in vars(self).items() if name != "squared_weight"}
        return replace(self, **{name: values / self.marked[0] for name, values in linear.items()})

    def trusted(self, nodes: Nodes) -> Mask:
        """(G,) which folds the nodes hold and resolve with a finite variance, judged from the `means`."""
        _, on_extreme, on_rim, *imbalance = self.marked
        finite = np.isfinite(self.density + self.shift + self.square + self.extreme_square + self.cdf)
        held = (
            (self.density > 0) & (on_rim < nodes.rim_share) & (np.abs(imbalance) < nodes.parity).all(axis=0)
        )
        # Both sums of squares are about the outcome, so centre them on the predictive mean.
        extreme = self.extreme_square - on_extreme * self.shift**2
        return (finite & held & ~diverges(self.square - self.shift**2, extreme, on_extreme)).all(axis=1)
