"""Run the Gibbs sampler: a pilot, a warm-up and the draws, in four chains."""

from copy import copy

import numpy as np

from ..linalg import parallel, progress
from ..linalg.arrays import slices
from ..linalg.logdet import Cover
from .chains import Chains
from .imputation import room_for
from .problem import Draws, Problem

CHAINS = 4
# Sweeps between one fitting of the proposals and the next. The pilot has only the rough log-determinant.
_PILOT, _WARM_UP = (25, 20, 25), (30, 50, 100)


def sample(problem: Problem, count: int, rng: np.random.Generator) -> Draws:
    """`count` draws, rounded up to a multiple of the number of chains."""
    length = -(-count // CHAINS)
    room_for(count, int((~problem.known).sum()))
    # On a small map a sweep is all overhead, so the chains share it. On a large one each takes a thread.
    batches = 1 if problem.process.size < 6000 else CHAINS
    runs = [Chains(problem, CHAINS // batches, stream) for stream in rng.spawn(batches)]
    stages = [*_PILOT, *_WARM_UP, *(part.stop - part.start for part in slices(length, 100))]
    for index, sweeps in enumerate(stages):
        progress.report("Sampling", sum(stages[:index]), sum(stages))
        if index == len(_PILOT):
            _cover_pilot(problem, runs)
        with parallel.locally():
            parallel.run(_advance, (sweeps, index < len(_PILOT) + len(_WARM_UP)), runs)
    progress.report("Sampling", sum(stages), sum(stages))

    def by_chain(field: int) -> np.ndarray:
        values = np.concatenate([np.stack([state[field] for state in run.record], axis=1) for run in runs])
        return values.reshape(CHAINS * length, -1)

    phi, gamma, scales, unknown = map(by_chain, range(4))
    return Draws(
        phi=phi,
        beta=problem.regression.to_beta(gamma, phi),
        sigma=scales[:, 0],
        nu=scales[:, 1] if problem.priors.nu else None,
        chains=CHAINS,
        imputed=unknown if unknown.size else None,
    )


def _advance(stage: tuple[int, bool], chains: Chains) -> None:
    sweeps, warming_up = stage
    with np.errstate(all="ignore"):  # wild proposals overflow, and are rejected
        for _ in range(sweeps):
            chains.sweep()
            if not warming_up:
                chains.keep()
    if warming_up:
        for block in (chains.scales, chains.spatial) if chains.covers else (chains.scales,):
            block.adapt(sweeps if sweeps > 25 else sweeps * 2 // 3)


def _cover_pilot(problem: Problem, runs: list[Chains]) -> None:
    """Factorise once for all chains, across where the pilot ended."""
    if not problem.process.dimensions:
        return
    recent = np.concatenate([position for run in runs for position in run.spatial.history[-15:]])
    for index, t in enumerate(problem.process.stretched(problem.priors.phi(recent)).T):
        cover = Cover(problem.process.log_det)
        cover.extend(t.min() - 5 * t.std(), t.max() + 5 * t.std())
        for run in runs:
            run.covers[index] = copy(cover)
