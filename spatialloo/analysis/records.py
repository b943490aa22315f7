"""The state behind what users hold: a checked model, its posterior, its scores, and a ranking of several."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import Note
from ..inference import families
from ..inference.conditionals import Conditionals
from ..inference.draws import Draws
from ..inference.families import Family
from ..inference.gaussian.problem import GaussianProblem
from ..inference.model.specification import Specification
from ..inference.quadrature.integration import Posterior
from ..inputs.design import Design
from ..linalg.arrays import Floats, Indices, Mask
from .labelling import standard_error
from .priors import StatedPriors


@dataclass(frozen=True)
class Kind:
    """What tells SAR from SEM and the rest."""

    name: str
    specification: Specification
    lags_predictors: bool
    needs_weights: bool

    @property
    def conditional(self) -> bool:
        """Whether the model is CAR, which needs symmetric weights and has no innovations."""
        return self.specification.error == "conditional"


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """What was asked of a model, besides its formula, data and weights."""

    family: str = "normal"
    priors: StatedPriors | None = None
    transform: str | None = "row"
    missing: str = "drop"
    durbin: Iterable[str] | None = None  # the terms to lag, in a kind that lags any; None for all
    case_weights: object = None
    sigma: str | None = None
    panel: tuple[Hashable, Hashable] | None = None  # the area's and the period's columns
    effects: str | None = None  # None is "area" in a panel
    serial: bool = False
    excluded: Mask | None = None  # rows to drop, as if a predictor were missing there


@dataclass(frozen=True, eq=False)
class CheckedModel:
    """A model that is ready to fit: its labelled input, and that as arrays for the engine."""

    kind: Kind
    formula: str
    options: Options
    weights_name: str | None
    design: Design
    problem: GaussianProblem
    columns: Indices  # of the design's X, those that the observed outcomes determine and the problem has
    unpredicted: Indices  # areas whose missing outcome depends on the other columns
    notes: tuple[Note, ...]
    weights_spec: str | None = None  # the name that the weights were built from, such as "queen"

    @property
    def family(self) -> Family:
        """What serves its family."""
        return families.BY_NAME[self.options.family]

    @property
    def coefficients(self) -> list[str]:
        """The names of β."""
        return [self.design.names[column] for column in self.columns]

    @property
    def scalars(self) -> list[str]:
        """The names of the other parameters."""
        spatial = self.kind.specification.parameters
        return [*spatial, *self.family.parameters, *(name for name in self.phi_names if name not in spatial)]

    @property
    def phi_names(self) -> list[str]:
        """The names of φ's columns. Users see `sd_area`, where φ has its ratio to σ."""
        temporal = self.design.panel.cells.parameters if self.design.panel else ()
        return [*self.kind.specification.parameters, *temporal, *self.design.spread.names]

    def phi(self, values: Floats, sigma: Floats) -> Floats:
        """φ (S, d) from the values of `phi_names`."""
        phi = np.array(values)
        self.problem.process.blocks.of(phi, "effects")[:] /= sigma[:, None]
        return phi

    @property
    def parameters(self) -> list[str]:
        """All the names, in the order of `Draws.values`."""
        return [*self.coefficients, *self.phi_names, *self.family.parameters]


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model's posterior."""

    model: CheckedModel
    problem: GaussianProblem  # the model's, but without predictors if the draws came with their own η
    draws: Draws
    seed: int
    notes: tuple[Note, ...]  # the model's too
    imported: bool = False
    quadrature: Posterior | None = None  # what the draws came from, unless a sampler made them

    def conditionals(self) -> Conditionals:
        """p(yᵢ | y₋ᵢ, θ) under each of the draws."""
        return self.model.family.conditionals(self.problem, self.draws)

    def generator(self) -> np.random.Generator:
        """Random numbers that repeat for every question put to the fit, and are not those of its draws."""
        return np.random.default_rng([self.seed, 1])


@dataclass(frozen=True, eq=False)
class ScoreSet:
    """One model's cross-validation."""

    pointwise: pd.DataFrame  # one row for each row of the data
    method: str
    fit: FittedModel | None = None  # None for a bare log-likelihood matrix
    threshold: float | None = None  # of Pareto k; None without diagnostics
    unreliable: tuple[Hashable, ...] = ()  # flagged areas whose score is still the PSIS one
    imputed: pd.DataFrame = field(default_factory=pd.DataFrame)  # draws × refitted areas, by the sampler
    conditional: pd.DataFrame = field(default_factory=pd.DataFrame)  # the same from p(yᵢ | y₋ᵢ, θ)
    scheme: str | None = None  # how areas were grouped; None for leave-one-out
    fold_hashes: Indices | None = None  # for each row, a hash of the areas held out with it
    notes: tuple[Note, ...] = ()  # the fit's too
    mcse: float | None = None  # of the total, on sampled nodes, which give the areas' errors much in common

    def total(self, column: str) -> float:
        """The sum over areas; NaN if none has a value."""
        return float(self.pointwise[column].sum(min_count=1))

    @property
    def se(self) -> float:
        """The standard error of the total score, treating areas as independent."""
        return standard_error(self.pointwise["elpd"].dropna().to_numpy())


@dataclass(frozen=True, eq=False)
class Ranking:
    """Several models' scores, paired area by area."""

    table: pd.DataFrame  # one row for each model, best first
    pointwise: pd.DataFrame  # one column for each model
    scores: dict[str, ScoreSet]  # best first
    rows: dict[str, Indices]  # each model's row for each row of `pointwise`, or −1
    count: int  # of areas compared
    left_out: int  # areas that only some models score
    spatial: bool  # whether geometry or links told which areas are near, for `se_spatial`
    notes: tuple[Note, ...] = ()  # those that belong to no one model
    command: str | None = None  # of a command-line run
    failures: dict[str, str] = field(default_factory=dict)  # why that run's other models could not be fitted
    abbreviations: dict[str, str] = field(default_factory=dict)  # what f1 or s1 means in that run's names
