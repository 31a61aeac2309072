"""A filter with neighbours after a few more clicks, with its settings as they were."""

import numpy as np

from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.kernels.operations import column_counts
from pymc_complete.lists.filter import Filter, popularity
from pymc_complete.lists.graph import POWERS, Clicks


def refreshed(old: Filter, before: CompressedMatrix, now: CompressedMatrix, m: int, threads: int) -> Filter:
    """For `m` columns, of which any new ones come last, as new rows do.

    The columns of rows that changed get their neighbours anew. Vectors move by Nystrom's formula, which is
    V = N' N V / eigenvalue, over the clicks that came or went.
    """
    clicks, before = Clicks.of(now, m), before.lengthened(len(now.indptr) - 1)
    counts, more = clicks.lines[1].counts(), (0, m - len(old.vectors))
    growth = (np.maximum(counts, 1) / np.maximum(column_counts(before, m), 1)).astype(np.float32)
    vectors, neighbours = padded(old.vectors, n=m), old.neighbours.lengthened(m)
    changes = _ones(now).tocsr(m) - _ones(before).tocsr(m)
    rows = np.flatnonzero(np.diff(changes.indptr))
    if len(rows):
        touched, changes, k = now.take(rows), changes[rows], len(old.spectrum)
        cols, weights = np.unique(changes.indices), clicks.weights
        inputs = touched._replace(values=weights[1][touched.indices]).tocsr(m)
        coordinates = weights[0][rows, None] ** 2 * (inputs @ vectors)[:, :k] / old.spectrum
        # A column's own part in its new rows is left out, or each update would feed on the last.
        own = (changes[:, cols] > 0).T @ weights[0][rows] ** 2 * weights[1][cols]
        moves = changes[:, cols].T @ coordinates - own[:, None] * vectors[cols, :k] / old.spectrum
        vectors[cols] *= growth[cols, None] ** -POWERS[1]
        vectors[cols, :k] += weights[1][cols, None] * moves
        sources = np.union1d(touched.indices, cols)
        neighbours = _with_lines(neighbours, sources, clicks.neighbours(sources, threads))
    inward, outward = (
        np.pad(scales, more, constant_values=1) * growth**power
        for scales, power in zip((old.inward, old.outward), old.powers, strict=True)
    )
    return old._replace(
        vectors=vectors, inward=inward, outward=outward, floors=popularity(counts), neighbours=neighbours
    )


def _ones(lines: CompressedMatrix) -> CompressedMatrix:
    return lines._replace(values=np.ones(len(lines.indices), np.float32))


def _with_lines(old: CompressedMatrix, places: np.ndarray, new: CompressedMatrix) -> CompressedMatrix:
    """With the lines at these rising places replaced."""
    counts, starts, stops = (
        old.counts(),
        old.indptr[np.append(0, places + 1)],
        old.indptr[np.append(places, -1)],
    )
    counts[places] = new.counts()

    def spliced(kept: np.ndarray, others: np.ndarray) -> np.ndarray:
        between = (kept[start:stop] for start, stop in zip(starts, stops, strict=True))
        return np.concatenate(
            [part for pair in zip(between, np.split(others, new.indptr[1:]), strict=True) for part in pair]
        )

    return CompressedMatrix(
        np.append(0, counts.cumsum()), spliced(old.indices, new.indices), spliced(old.values, new.values)
    )
