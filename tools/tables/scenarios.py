"""Populations for the study of draws. Each has an outcome `y`, a column `x` that gets gaps, and others."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from tools.tables import data as table_data

SURVEY = "survey (bfi)"
_POPULATION, _SAMPLE, _PUPILS = 500_000, 300, 10


def _frame(table: np.ndarray) -> Any:
    import pandas as pd

    return pd.DataFrame(table, columns=["y", "x", *(f"z{j}" for j in range(table.shape[1] - 2))])


def _counts(normal: Any, rng: np.random.Generator) -> Any:
    """Seven in ten are 0."""
    return normal.assign(x=rng.poisson(np.exp(normal["x"] / 2 + 0.5)) * (normal["x"] > 0.5))


def _schools(normal: Any, rng: np.random.Generator) -> Any:
    school = np.arange(len(normal)) // _PUPILS
    effects = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 0.4]], school[-1] + 1)[school]
    return normal.assign(y=normal["y"] + effects[:, 0], x=normal["x"] + effects[:, 1], school=school)


def _survey(normal: Any, rng: np.random.Generator) -> Any:
    """Grades of 1 to 6, and ages."""
    return _frame(table_data.frame("psych/bfi")[["N1", "N3", "N2", "N4", "age"]].dropna().to_numpy(float))


# Each is made of a normal regression's table.
SCENARIOS: dict[str, Callable[[Any, np.random.Generator], Any]] = {
    "normal": lambda normal, rng: normal,
    "skewed": lambda normal, rng: np.exp(0.6 * normal / normal.std()),
    "grades 1-6": lambda normal, rng: (4.3 + 1.5 * normal / normal.std()).round().clip(1, 6),
    "counts, mostly 0": _counts,
    "0/1": lambda normal, rng: normal.assign(x=normal["x"] > 0.6).astype(float),
    "pupils in schools": _schools,
    SURVEY: _survey,
}


@cache
def population(name: str) -> Any:
    rng = np.random.default_rng(0)
    return SCENARIOS[name](_frame(table_data.regression(_POPULATION, 2, rng)), rng)


def sample(name: str, rng: np.random.Generator) -> tuple[Any, Any]:
    """300 rows, or 30 schools; and the same less a tenth of `z0`, and two fifths of `x`, by the outcome."""
    rows = population(name)
    size = _PUPILS if "school" in rows else 1
    firsts = size * rng.integers(len(rows) // size, size=_SAMPLE // size)
    whole = rows.iloc[(firsts[:, None] + np.arange(size)).ravel()].reset_index(drop=True).astype(float)
    if "school" in whole:
        whole["school"] = (whole.index // size).map("s{}".format).astype("category")
    gaps = table_data.by_outcome((whole["y"] - whole["y"].mean()).to_numpy(), rng)
    return whole, whole.assign(x=whole["x"].mask(gaps), z0=whole["z0"].mask(rng.random(_SAMPLE) < 0.1))
