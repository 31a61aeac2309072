"""Time whole commands on generated files, beside what polars and the library take for the same."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import rmse
from tools.skewed import skewed, usual_shape
from tools.timing import in_turn

COLUMNS = [
    ("data", "file", ""),
    ("method", "method", ""),
    ("seconds", "seconds", ".2f"),
    ("peak", "peak, MB", ".0f"),
    ("rmse", "RMSE", ".4f"),
]
_RUNS = 5
_FIT = """import polars as pl, pymc_complete as mc
lines = pl.read_csv("in.csv")
mc.fit(mc.Entries(lines["user"], lines["item"], lines["rating"])).save("int")"""
_COMPLETE = """import numpy as np, pymc_complete as mc
np.save("out", mc.complete(np.load("in.npy")))"""


def study(options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        for size in 10**6, 10**7:
            yield from _ratings(Path(name), size // options.shrink**3, options.threads)
        yield from _table(Path(name), 200_000 // options.shrink**2, options.threads)


def _ratings(folder: Path, size: int, threads: int) -> Iterator[dict[str, Any]]:
    """In half stars, with timestamps, and with the lines in any order."""
    import polars as pl

    (train, test), rng = (part.tocoo() for part in skewed(size, usual_shape(size))), np.random.default_rng(0)
    lines = {"user": train.row, "item": train.col, "rating": np.round(2 * train.data.astype(float)) / 2}
    frame = pl.DataFrame(lines | {"timestamp": rng.integers(10**9, 2 * 10**9, train.nnz)})
    frame[rng.permutation(train.nnz)].write_csv(folder / "in.csv")
    fit = ["-m", "pymc_complete", "fit", "in.csv", "-o", "str"]
    timings = _timed({"`fit`": fit, "polars and `mc.fit`": ["-c", _FIT]}, folder, threads)
    for found, kind in zip(timings.values(), (str, int), strict=True):
        model = mc.load(folder / kind.__name__)
        predicted = model.predict(test.row.astype(kind), test.col.astype(kind), unknown="ignore")
        yield {"data": f"{train.nnz:,} ratings", "rmse": rmse(test.data, predicted)} | found


def _table(folder: Path, n: int, threads: int) -> Iterator[dict[str, Any]]:
    """Of rank 4 with noise, in every digit, and with a tenth of the cells gaps."""
    import polars as pl

    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n, 4)) @ rng.normal(size=(4, 20)) + rng.normal(0, 0.3, (n, 20))
    gaps = rng.random(truth.shape) < 0.1
    np.save(folder / "in.npy", table := np.where(gaps, np.nan, truth))
    pl.DataFrame(table).fill_nan(None).write_csv(folder / "in.csv")
    fill = ["-m", "pymc_complete", "fill", "in.csv", "-o", "out.csv", "--no-check"]
    timings = _timed(
        {"`fill --no-check`": fill, "`complete`, from and to npy": ["-c", _COMPLETE]}, folder, threads
    )
    results = pl.read_csv(folder / "out.csv").to_numpy(), np.load(folder / "out.npy")
    for found, filled in zip(timings.values(), results, strict=True):
        yield {"data": f"a table of {n:,} x 20", "rmse": rmse(truth[gaps], filled[gaps])} | found


def _timed(commands: dict[str, list[str]], folder: Path, threads: int) -> dict[str, dict[str, Any]]:
    """The median seconds of a new Python for each, taken in turn, and its peak, which needs Linux."""
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "POLARS_MAX_THREADS"), str(threads))

    def peak_of(arguments: list[str]) -> float:
        command, peak = [sys.executable, *arguments], 0
        with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.PIPE) as child:
            while child.poll() is None:
                peak = max(peak, _peak_kilobytes(child.pid))
                time.sleep(0.01)
            if child.returncode and child.stderr:
                raise ValueError(child.stderr.read().decode())
        return peak / 1000

    found = in_turn([(partial(peak_of, arguments), threads) for arguments in commands.values()], _RUNS)
    return {
        method: {"method": method, "seconds": median(seconds), "peak": peak}
        for method, seconds, peak in zip(commands, *found, strict=True)
    }


def _peak_kilobytes(process: int) -> int:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next((int(line.split()[1]) for line in lines if line.startswith("VmHWM")), 0)
