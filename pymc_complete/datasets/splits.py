"""Split known entries into a training set and a test set."""

from typing import Any

import numpy as np

from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.data.entries import Entries


def split_per_user(X: Any, n_test: int = 2, *, random_state: int | None = 0) -> tuple[Entries, Entries]:
    """Hold out `n_test` entries of each row, chosen uniformly, and return (train, test).

    `X` is anything `fit` takes. A row with `n_test` entries or fewer stays whole in the
    training set. Both parts keep the shape and ids of `X`.
    """
    n_test = whole_number("n_test", n_test, 1)
    entries = Entries.from_matrix(X)
    starts = entries.indptr[:-1][np.diff(entries.indptr) > n_test]
    if not len(starts):
        raise ValueError(f"cannot hold out {n_test} entries a row: no row has more than {n_test}")
    rng = np.random.default_rng(random_state)
    # The row in the high bits and chance in the low: one sort shuffles within every row.
    keys = entries.row_positions().astype(np.int64) << 32 | rng.integers(1 << 32, size=len(entries))
    shuffled = np.argsort(keys, kind="stable")
    return _split(entries, shuffled[starts[:, None] + np.arange(n_test)])


def split_entries(X: Any, fraction: float = 0.1, *, random_state: int | None = 0) -> tuple[Entries, Entries]:
    """Hold out `fraction` of the entries, chosen uniformly, and return (train, test).

    `X` is anything `fit` takes. Both parts keep the shape and ids of `X`, so a thin row or
    column may be left with no training entry.
    """
    entries = Entries.from_matrix(X)
    n_test = _n_test(entries, fraction)
    return _split(entries, np.random.default_rng(random_state).choice(len(entries), n_test, replace=False))


def split_by_time(entries: Entries, fraction: float) -> tuple[Entries, Entries]:
    """Hold out the latest `fraction` of entries with times. Those of one time stay together."""
    assert entries.times is not None
    times, n_test = np.sort(entries.times), _n_test(entries, fraction)
    if not len(cuts := np.flatnonzero(times[1:] > times[:-1]) + 1):
        raise ValueError("all the entries have one time, so they cannot be split by it")
    first = times[cuts[np.abs(len(times) - cuts - n_test).argmin()]]
    return _split(entries, np.flatnonzero(entries.times >= first))


def _n_test(entries: Entries, fraction: float) -> int:
    if finite_number("fraction", fraction, 0, strict=True) >= 1:
        raise ValueError(f"fraction must be below 1, not {fraction}")
    n_test = round(fraction * len(entries))
    if not 0 < n_test < len(entries):
        raise ValueError(f"holding out {fraction} of {len(entries)} entries would leave one part empty")
    return n_test


def _split(entries: Entries, test_places: np.ndarray) -> tuple[Entries, Entries]:
    held_out = np.zeros(len(entries), dtype=bool)
    held_out[test_places] = True
    return entries.select(~held_out), entries.select(held_out)
