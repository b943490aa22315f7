"""Clocks, peak memory, fresh processes and the R peers."""

import gc
import multiprocessing
import subprocess
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import spatialloo as sl


def timed(work):
    """The seconds that `work` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def median_time(work, runs=5):
    """The median of several runs, and the last result. Nothing survives from one run to help the next."""
    seconds = []
    for _ in range(runs):
        result = None
        gc.collect()
        elapsed, result = timed(work)
        seconds.append(elapsed)
    return float(np.median(seconds)), result


def peak_gib():
    """This process's own peak. getrusage would include its parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**20


def apart(function, *arguments):
    """Run in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare) as pool:
        return pool.submit(function, *arguments).result()


def _prepare():
    warnings.simplefilter("ignore", sl.InputWarning)
    sl.OLS("CRIME ~ INC", sl.datasets.load_parts("columbus")[0]).fit(draws=25).loo()  # imports are not timed


def r_peer(*arguments):
    """The peer's seconds, and its figure."""
    script = Path(__file__).with_name("peers.R")
    done = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    seconds, figure = map(float, done.stdout.split()[-2:])
    return seconds, figure


def check(name, found, expected, tolerance):
    """Stop unless our answer is right."""
    error = float(np.max(np.abs(np.asarray(found) - np.asarray(expected))))
    print(f"    {name}: off by {error:.1e} (allowed {tolerance:g})", flush=True)
    if not error <= tolerance:
        raise SystemExit(f"{name} is wrong")


def versus(work, ours, peer, theirs):
    print(f"  {work}: {ours:.3g} s; {peer}: {theirs:.3g} s; ratio {ours / theirs:.3g}", flush=True)
