"""The sizes that choose among ways to one result, and the log of each choice.

"Routes" in docs/method.md has every route by the name that it is logged under, with what it gains. The gains
are from `python -m tests.benchmarks routes`, which switches each off in turn. The costs of dense and sparse
algebra, which are estimated and not thresholds, are in `linalg/dense.py`.
"""

import logging

# Rows. Up to here one area moves the posterior far, so grids are deeper and Hermite rules do not serve.
SMALL_MAP = 2000
HUGE_MAP = 200_000  # rows from which two fits at once may lack memory: one takes 0.4 GiB at 100,000

# Held-out blocks
TINY_BLOCK = 600  # cells of M_H up to which it is dense: one area's column, so that `loo()` compiles nothing
FULL_BLOCK = 4  # cells of M_H for each entry, up to which it is dense
FEWEST_CATEGORIES = 24  # sparse columns from which they join the unknowns
OWN_GRIDS = 3  # folds up to which each gets a grid of its own, since one wider grid costs as much as they do

# Functions of φ
COSTLY = 20_000  # numbers for each value of φ, above which interpolating over φ pays
INNER_PRODUCT_ROWS = (
    200  # up to here QR at each γ costs little more than inner products, and keeps more digits
)
POLYNOMIAL_TERMS = 4  # of M, up to which the terms of MᵀM are kept: their number is the square
SOLVED_COLUMNS = 50  # of X, up to which solving for all of them costs less than factorising again
WHOLE_RANGE = 300  # areas up to which the log-determinant's whole range costs less than finding a part of it
ARPACK_ROWS = 200  # above which Arnoldi's method costs less than one dense factorisation

# Passes over draws × areas
SINGLE_PRECISION_CELLS = 2**24  # fewer take a tenth of a second in any case
NORMAL_FREEDOM = 2000  # degrees of freedom from which a normal form gives the t's CDF

# Threads
THREADED_CELLS = 5e5  # of nodes × held-out entries, from which the sums are shared among the cores
CHAINS_APART = 6000  # rows from which each Gibbs chain has a thread. With fewer, a sweep is all overhead
ONE_TRY = 500  # rows above which a slice sampler's points cost more than the call, and go one at a time

_log = logging.getLogger("spatialloo.routes")


def takes(route: str, condition: object) -> bool:
    """Whether to take a special route, which is so if `condition` holds. The choice is logged at DEBUG."""
    _log.debug("%s: %s", route, "taken" if condition else "not taken")
    return bool(condition)
