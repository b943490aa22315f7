"""Run the Gibbs sampler: a pilot, a warm-up and the draws, in four chains."""

from copy import copy

import numpy as np

from ...linalg.arrays import slices
from ...linalg.logdet import GrowingLogDet
from ...runtime import parallel, progress, routes
from ..draws import Draws
from ..gaussian.imputation import room_for
from ..gaussian.problem import GaussianProblem
from ..model.specification import SPATIAL
from .chains import Chains
from .convergence import ENOUGH, poorly_mixed

CHAINS = 4
# Sweeps between one fitting of the proposals and the next. The pilot has only the rough log-determinant.
_PILOT, _WARM_UP = (25, 20, 25), (30, 50, 100)


def sample(
    problem: GaussianProblem, count: int, rng: np.random.Generator, start: Draws | None = None
) -> Draws:
    """`count` draws, rounded up to a multiple of the number of chains. `start` has a draw for each chain.

    Chains that have not mixed by then run on, to two and then four times the length, and are thinned.
    """
    length = -(-count // CHAINS)
    room_for(count, len(problem.regression.fill), copies=2)
    # On a small map a sweep is all overhead, so the chains share it. On a large one each takes a thread.
    batches = CHAINS if problem.process.size >= routes.CHAINS_APART else 1
    runs = [
        Chains(problem, CHAINS // batches, stream, start and start.take(part))
        for part, stream in zip(slices(CHAINS, CHAINS / batches), rng.spawn(batches), strict=True)
    ]
    _run("Warming up", runs, [(sweeps, 0) for sweeps in _PILOT])
    _factorise_across_pilot(problem, runs)
    _run("Warming up", runs, [(sweeps, 0) for sweeps in _WARM_UP])
    for thinning in (1, 2, 4):
        for run in runs:
            run.record = run.record[1::2]
        lacking = length - len(runs[0].record)
        _run(
            "Sampling", runs, [(part.stop - part.start, thinning) for part in slices(lacking, 100 / thinning)]
        )
        draws = _collected(problem, runs)
        # Short chains fail the test by chance, and whoever asks for them is in a hurry.
        if count < 5 * ENOUGH or not poorly_mixed(draws.by_chain()).any():
            break
    return draws


def _run(label: str, runs: list[Chains], stages: list[tuple[int, int]]) -> None:
    for index, stage in enumerate(stages):
        progress.report(label, index, len(stages))
        with parallel.locally():
            parallel.run(_advance, stage, runs)


def _collected(problem: GaussianProblem, runs: list[Chains]) -> Draws:
    def gathered(field: int) -> np.ndarray:
        values = np.concatenate([np.stack([state[field] for state in run.record], axis=1) for run in runs])
        return values.reshape(values.shape[0] * values.shape[1], -1)

    phi, gamma, scales, unknown = map(gathered, range(4))
    return Draws(
        phi=phi,
        beta=problem.regression.to_beta(gamma, phi),
        sigma=scales[:, 0],
        nu=scales[:, 1] if problem.priors.nu else None,
        chains=CHAINS,
        imputed=unknown if unknown.size else None,
    )


def _advance(stage: tuple[int, int], chains: Chains) -> None:
    """Take so many steps, each of `thinning` sweeps. A thinning of 0 is warm-up, which keeps nothing."""
    sweeps, thinning = stage
    with np.errstate(all="ignore"):  # wild proposals overflow, and are rejected
        for _ in range(sweeps):
            for _ in range(max(thinning, 1)):
                chains.sweep()
            if thinning:
                chains.keep()
    if not thinning:
        chains.adapt(sweeps if sweeps > 25 else sweeps * 2 // 3)


def _factorise_across_pilot(problem: GaussianProblem, runs: list[Chains]) -> None:
    """Factorise once for all chains, across where the pilot ended."""
    if not problem.process.spatial:
        return
    recent = np.concatenate([position for run in runs for position in run.spatial.history[-15:]])
    spatial = problem.process.blocks.of(problem.priors.axes.values(recent), *SPATIAL)
    for index, t in enumerate(problem.process.determinant.stretched(spatial).T):
        log_det = GrowingLogDet(problem.process.determinant.log_det)
        log_det.extend(t.min() - 5 * t.std(), t.max() + 5 * t.std())
        for run in runs:
            run.log_dets[index] = copy(log_det)
