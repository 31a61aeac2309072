"""Problems and helpers that the tests of fitting share."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import pymc_complete as mc
from pymc_complete.datasets import make_low_rank, relative_error, rmse, split_entries
from pymc_complete.solvers import SOLVERS
from tools.skewed import skewed

ROOT = Path(__file__).parent.parent
PAPERS_SIX = [name for name in SOLVERS if name != "bayes"]

each_solver = pytest.mark.parametrize("solver", SOLVERS)
each_of_the_six = pytest.mark.parametrize("solver", PAPERS_SIX)
ignore_data_warnings = pytest.mark.usefixtures("data_warnings_ignored")
refuse_warnings = pytest.mark.filterwarnings("error")


@cache
def _truth(n, m, rank):
    rng = np.random.default_rng([n, m, rank])
    return rng.standard_normal((n, rank)) @ rng.standard_normal((rank, m)) / rank**0.5


def matrix(shape=(60, 40), rank=3, noise=0.0, known=0.6):
    """A low-rank matrix with NaN in its gaps, and the whole of it without noise. Its entries are about 1."""
    rng, truth = np.random.default_rng(1), _truth(*shape, rank).copy()
    return np.where(rng.random(shape) < known, truth + noise * rng.standard_normal(shape), np.nan), truth


@cache
def sampled(*args, **options):
    return make_low_rank(*args, **options)


def whole(model, **options):
    """A model's prediction of every cell."""
    n, m = model.shape
    return model.predict(np.arange(n)[:, None], np.arange(m), by="position", **options)


def error(model, truth):
    return relative_error(truth, whole(model))


def held_out_error(model, test):
    return relative_error(test.values, model.predict(test.rows, test.cols))


def run_python(code, cwd=None):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, timeout=120)


@cache
def ratings_like(n_entries, shape, rank=4, noise=0.5, level=0.0, bias=0.0):
    """Training and test entries with skewed counts. Without `level` and `bias`, the signal is about 1."""
    rng, parts = np.random.default_rng(2), skewed(n_entries + n_entries // 10, shape, rank, noise)
    entries = mc.Entries.from_matrix(parts[0] + parts[1])
    shifts = level + bias * (
        rng.standard_normal(shape[0])[entries.rows] + rng.standard_normal(shape[1])[entries.cols]
    )
    entries = mc.Entries(entries.rows, entries.cols, entries.values + shifts, shape)
    return split_entries(entries, 0.1, random_state=0)


def held_out_rmse(model, test):
    return rmse(test.values, model.predict(test.rows, test.cols))
