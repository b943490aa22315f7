"""Run the benchmarks: python -m tests.benchmarks [NAME ...]. See docs/performance.md."""

import os
import platform
import sys
import warnings
from importlib.metadata import version

import spatialloo as sl
from spatialloo.runtime.parallel import CORES
from tests.benchmarks import bundled, lattices, panels, variants
from tests.benchmarks.after_fit import after_fit
from tests.benchmarks.command import command
from tests.benchmarks.dense import dense
from tests.benchmarks.robust import robust_loo
from tests.benchmarks.routes import routes
from tests.verdicts import verdicts

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(bundled.house, bundled.psis, lattices.million, lattices.scaling, bundled.knn, bundled.spreg),
        *(bundled.brms, bundled.specifications, bundled.robust, lattices.robust_scaling),
        *(bundled.sigma, verdicts, panels.panel, panels.panel_periods, after_fit),
        *(command, dense, robust_loo, variants.categories, variants.neighbors, variants.blocks, routes),
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose among: {', '.join(BENCHMARKS)}.")
    os.environ["SPATIALLOO_SOLVER"] = "superlu"
    warnings.simplefilter("ignore", sl.InputWarning)
    print(
        f"{CORES} cores, Python {platform.python_version()}",
        *(f"{p} {version(p)}" for p in ("numpy", "scipy")),
        sep=", ",
    )
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"{name}: {BENCHMARKS[name].__doc__}", flush=True)
        BENCHMARKS[name]()
