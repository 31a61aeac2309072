"""The problems that the benchmarks run on, each as (train, test)."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pymc_complete.data.entries import Entries
from pymc_complete.datasets import load_jester, split_entries, split_per_user
from tools.skewed import skewed, usual_shape

Split = tuple[Entries, Entries]

# The lowest and highest rating of each set.
SCALES = {"jester-1": (-10, 10), "jester-2": (-10, 10), "jester-3": (-10, 10), "movielens": (0.5, 5)}
# The arguments of `skewed`.
GENERATED: dict[str, tuple[Any, ...]] = {
    **{f"skewed-{size}M": (size * 10**6, usual_shape(size * 10**6)) for size in (1, 5, 10)},
    "tall-3M": (3_000_000, (100_000, 500), 12, 0.7, (0.5, 1)),
    "wide-2M": (2_000_000, (2000, 60_000), 4, 1.0, (1.2, 0.7)),
    "even-3M": (3_000_000, (15_000, 15_000), 16, 0.35, (0, 0)),
    "steep-2M": (2_000_000, (30_000, 8000), 3, 0.25, (1.5, 2)),
}


def problem(name: str) -> Split:
    """One of the sets in `SCALES` or `GENERATED`."""
    if name in SCALES:
        return ratings(name)
    train, test = (Entries.from_matrix(part, copy=False) for part in skewed(*GENERATED[name]))
    return train, test


def hold_out(name: str, entries: Entries, seed: int) -> Split:
    """Two ratings of each Jester user, or a tenth of MovieLens."""
    if name == "movielens":
        return split_entries(entries, 0.1, random_state=seed)
    return split_per_user(entries, 2, random_state=seed)


@cache
def ratings(name: str) -> Split:
    """One of the sets in `SCALES`, with positions for ids so that every library sees the same numbers."""
    if name == "movielens":
        return hold_out(name, movielens(), seed=0)
    return hold_out(name, Entries.from_matrix(load_jester(int(name.removeprefix("jester-")))), seed=0)


def film_features() -> Any:
    """The title, which ends in the year, and the genres of each column of "movielens"."""
    import pandas as pd

    films = np.unique(pd.read_csv(_movielens_file("ratings.csv"))["movieId"])
    return pd.read_csv(_movielens_file("movies.csv"), index_col="movieId").loc[films].reset_index(drop=True)


def data_file(name: str, remedy: str) -> Path:
    if not (file := Path(os.environ.get("PYMC_COMPLETE_DATA", "."), name)).is_file():
        raise FileNotFoundError(
            f"{file} does not exist: {remedy}, in the folder that PYMC_COMPLETE_DATA names"
        )
    return file


def _movielens_file(name: str) -> Path:
    return data_file(
        f"ml-latest-small/{name}", "unpack ml-latest-small.zip, from grouplens.org/datasets/movielens"
    )


def movielens(*, timed: bool = False) -> Entries:
    file = _movielens_file("ratings.csv")
    users, films, values, times = np.loadtxt(file, delimiter=",", skiprows=1, unpack=True)
    rows, cols = (np.unique(ids, return_inverse=True)[1] for ids in (users, films))
    shape = int(rows.max()) + 1, int(cols.max()) + 1
    return Entries(rows, cols, values, shape, times=times if timed else None)
