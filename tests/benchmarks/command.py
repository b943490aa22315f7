"""The command as a whole process, from its imports to its last file."""

import compileall
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.bundled import HOUSE_SAR
from tests.benchmarks.measure import check, r_peer, timed, versus
from tests.examples import ROOT

FILES = "areas.gpkg coefficients.csv comparison.csv impacts.csv pareto_k.png report.html table.tex"


def _compare(folder):
    arguments = [sys.executable, "-m", "spatialloo", "compare", "house", "--out", folder]
    subprocess.run(arguments, cwd=ROOT, check=True, capture_output=True)


def command():
    """`spatialloo compare house --out`, against an R process that fits lm, lagsarlm and errorsarlm."""
    compileall.compile_dir(ROOT / "spatialloo", quiet=1)  # as pip does when it installs
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as scratch:
        for run in range(5):  # in turn, so that a slow spell of the machine falls on both
            folder = Path(scratch, str(run))
            ours.append(timed(lambda folder=folder: _compare(folder))[0])
            seconds, (_, lam) = timed(lambda: r_peer("three"))
            theirs.append(seconds)
        versus("the whole command", np.median(ours), "the whole R process", np.median(theirs))
        assert sorted(path.name for path in folder.iterdir()) == FILES.split()
        elpd = pd.read_csv(folder / "comparison.csv", index_col="name").elpd
        medians = pd.read_csv(folder / "coefficients.csv", index_col=["model", "term"])["median"]
        with closing(sqlite3.connect(folder / "areas.gpkg")) as package:
            query = "SELECT sum(elpd), count(pareto_k) FROM {}"
            layers = np.array([package.execute(query.format(name)).fetchone() for name in elpd.index])
    check("SAR's elpd", elpd["sar"], HOUSE_SAR, 0.01)
    check("SEM's lambda", medians["sem", "lam"], lam, 1e-3)
    check("the layers' elpd", layers[:, 0], elpd, 1e-6)
    check("areas with a Pareto k", layers[:, 1], 25_357, 0)
