"""How well lists find the held-out cells that their rows liked."""

from typing import NamedTuple

import numpy as np

from pymc_complete.data.entries import Entries


class ListScores(NamedTuple):
    """Means over the rows that liked a held-out cell."""

    ndcg: float  # The hits, each over log2(1 + its place), as a share of the most that a list could get.
    recall: float  # The share of the row's liked cells that its list holds.


def rows_to_list(liked: Entries) -> np.ndarray:
    return np.flatnonzero(liked.lines.counts())


def list_scores(liked: Entries, rows: np.ndarray, cols: np.ndarray, n: int) -> ListScores:
    """Of lists of at most `n` positions, as `recommend` gives them: row after row, and the best first."""
    hits, judged = liked.lines.locate(rows, cols)[1], rows_to_list(liked)
    counts, gains = liked.lines.counts()[judged], 1 / np.log2(np.arange(2, n + 2))
    found, gained = (
        np.bincount(rows, weights, liked.shape[0])[judged]
        for weights in (hits, hits * gains[places_in_lists(rows)])
    )
    best = np.cumsum(gains)[np.minimum(counts, n) - 1]
    return ListScores(float(np.mean(gained / best)), float(np.mean(found / counts)))


def places_in_lists(rows: np.ndarray) -> np.ndarray:
    """From 0, given the row of each item of the lists."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    return np.arange(len(rows)) - np.repeat(starts, np.diff(starts, append=len(rows)))
