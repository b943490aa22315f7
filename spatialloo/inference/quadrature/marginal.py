"""What the quadrature and the scores need of a model. See "Exact cross-validation" in docs/method.md.

The axes are those of φ and then one more, the scale, along which the density is cheap once φ is fixed.
Shapes: n nodes of φ, J scales, G held-out sets.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ...linalg.arrays import Floats, Indices, Mask
from ..axes import Axes
from ..draws import Draws
from .grid import Target
from .nodes import Batch, Nodes

OnScales = Callable[[Floats], Floats]  # from the scale's u (n or 1, J) to a log density (n, J)


@dataclass(frozen=True, eq=False)
class Folds:
    """G held-out sets of one size. The first `scored` rows of each get a score."""

    members: Indices  # (G, |H|)
    scored: int


class Predicted(NamedTuple):
    """Weighted sums of the scored rows' predictive distributions over a batch of nodes: (G, scored) each."""

    density: Floats  # at the outcome
    shift: Floats  # the outcome less the mean
    squares: Floats  # (n, G, scored) the mean square about the outcome, by node of φ
    cdf: Floats  # at the outcome


class HeldOutBlock(Protocol):
    """The distribution of some sets of one `Folds`, each given all other outcomes, at a batch of nodes."""

    @property
    def position(self) -> int:
        """Which `Folds` they are of."""

    @property
    def sets(self) -> slice:
        """Which of its sets they are."""

    def weights_without(self) -> Floats:
        """The nodes' weights over each set's joint density (n, J, G): the posterior without the set."""

    def predicted(self, weight: Floats) -> Predicted:
        """The sums with those weights."""

    def in_sample(self) -> tuple[Floats, Floats]:
        """For single rows, sums with the nodes' own weights of the means of p(yᵢ | y₋ᵢ, θ) and of its log.

        Gives the second (G,), and then the log of the first and of its part from the rim (2, G).
        """


class HeldOut(Protocol):
    """Some `Folds` at some nodes, with outcomes measured in `unit` so that nothing overflows."""

    unit: float
    cost: int  # numbers held for each node of φ

    def blocks(self, batch: Batch) -> Iterator[HeldOutBlock]:
        """Every set at a batch of the nodes, in blocks that fit the cache."""

    def doubtful(self, folds: Folds, rival: float) -> Mask:
        """(G,) the sets that need nodes of their own, whatever their sums show.

        `rival` is how far below the peak the highest mode without nodes is.
        """


class Mixture(Protocol):
    """The predictive distributions of some unknown outcomes, with a component for each needed node."""

    def log_terms(self, values: Floats) -> Floats:
        """The log of each node's part of the density at the values: (nodes, rows)."""

    def moments(self) -> tuple[Floats, Floats]:
        """Each row's mean and sd."""

    def cdf(self, values: Floats) -> Floats:
        """P(y ≤ value) for each row."""


Mixtures = Iterator[tuple[slice, Mixture]]  # the unknown outcomes in order, a run at a time


class Marginal(Protocol):
    """A model with everything integrated out but a few axes."""

    @property
    def axes(self) -> Axes:
        """The ranges and stretches of φ and then of the scale, in named blocks."""

    @property
    def y(self) -> Floats:
        """The outcomes (N,), NaN where unknown."""

    def log_density(self, u: Floats) -> OnScales:
        """The log posterior at points (n, d) of φ's axes, less a constant that no held-out row changes."""

    def held_out(self, nodes: Nodes, folds: list[Folds]) -> HeldOut:
        """The predictive distributions of known outcomes at each node, each set as if it were unknown."""

    def predictive(self, nodes: Nodes) -> Mixtures:
        """The predictive distributions of the unknown outcomes."""

    def draw(self, phi: Floats, scales: Floats, rng: np.random.Generator) -> Draws:
        """The other parameters for each draw of φ. The u `scales` span the scale's posterior."""

    def without(self, rows: Indices) -> "Marginal":
        """The model with those outcomes really removed."""

    def with_outcome(self, row: int, value: float) -> "Marginal":
        """The model with one outcome put back."""

    @property
    def guide(self) -> "Guide":
        """What the model knows of where its mass is."""
        return Guide(self)

    @property
    def lost(self) -> tuple[Indices, Indices]:
        """The rows that `without` left with no prediction, and the columns of X to blame."""
        return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)

    def predicting(self, u: Floats) -> tuple[OnScales, Callable[[Nodes], Mixtures]]:
        """`log_density`, and `predictive` for nodes at those points. A model may find both at once."""
        return self.log_density(u), self.predictive

    def beyond_parameters(
        self, draw_phi: Callable[[int, np.random.Generator], Floats], scales: Floats, rows: Indices
    ) -> Floats:
        """What a variable of the scale that is no parameter adds to the two in-sample means: (2, rows)."""
        return np.zeros((2, len(rows)))


class Guide:
    """Hints that decide how soon the mass is found, and which modes are. These are for a model with none."""

    several_modes = False  # whether to `scan` for more than one

    def __init__(self, marginal: Marginal) -> None:
        self.marginal = marginal

    def rough(self) -> Marginal:
        """A stand-in that is good enough to locate the posterior."""
        return self.marginal

    def first_axes(self, target: Target) -> list[Floats]:
        """The axes from which a grid with this target should start."""
        return self.scan()

    def scan(self) -> list[Floats]:
        """Axes that are fine enough to tell the modes apart."""
        return [np.linspace(*axis.first_range(), 25) for axis in self.marginal.axes]

    def starts(self) -> Floats:
        """Points (starts, d + 1) from which to climb to the modes."""
        return np.mean([axis.first_range() for axis in self.marginal.axes], axis=1)[None]

    def refocused(self) -> Marginal | None:
        """The model on other axes, to try where a grid did not converge."""
        return None

    def shares_nodes(self, nodes: Nodes, size: int, scored: int) -> bool:
        """Whether a fold of this shape should cost less on the full posterior's nodes than on its own."""
        return True
