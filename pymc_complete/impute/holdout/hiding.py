"""Choose known cells to hide, so that they are as hard to fill as the table's own gaps.

A row takes its hidden cells from the gaps of another row, its donor. Rows are donors in proportion to their
gaps, so a hidden cell has the company that a real gap has. Where gaps run down the columns, as outages do,
the whole pattern is moved to other rows. A run that is too long for that is also
copied to columns that have no gaps, as in a placebo test.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

_MOST_HIDDEN = 0.15  # Of a column's known cells, in one fold.
_SCATTERED_SHARE = 0.1  # Of a row's cells.
_SHORTEST_RUN = 4
_LONG = 0.1  # Of the rows.
_SHARE_IN_TIME, _CELLS_IN_TIME, _MOST_COPIES = 0.06, 2000, 100
_SAMPLED_ROWS, _COLUMNS_AT_ONCE = 2000, 500


class Fold(NamedTuple):
    """Cells to hide together, and how many gaps each stands for."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def joined(cls, several: list["Fold"]) -> "Fold":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def spread(self, sources: np.ndarray) -> "Fold":
        """From the distinct `sources`, which are in order, to all the columns that come from each."""
        _, first, widths = np.unique(sources, return_index=True, return_counts=True)
        cells = np.repeat(np.arange(len(self.rows)), widths[self.columns])
        columns = first[self.columns[cells]] + np.arange(len(cells)) - np.searchsorted(cells, cells)
        return Fold(self.rows[cells], columns, self.weights[cells])

    def n_runs(self) -> int:
        """Of hidden cells that follow each other down a column."""
        order = np.lexsort((self.rows, self.columns))
        return int(np.count_nonzero(np.diff(self.rows[order], prepend=-2) != 1))

    def hidden_in(self, table: np.ndarray) -> np.ndarray:
        hidden = table.copy()
        hidden[self.rows, self.columns] = np.nan
        return hidden


def folds(gaps: np.ndarray, rng: np.random.Generator) -> Iterator[Fold]:
    """Endless folds. None takes much of a column, or its last cell, so one may be empty."""
    return _moved(gaps, rng) if come_in_runs(gaps) else _donated(gaps, rng)


def folds_in_time(gaps: np.ndarray, has_ends: bool, rng: np.random.Generator) -> Iterator[Fold]:
    """The pattern moved to other times, and to several if its gaps are few. Gaps at the ends grow inward."""
    known, moved = (~gaps).sum(axis=0), _moved(gaps, rng)
    wanted = min(_SHARE_IN_TIME * known[known < len(gaps)].sum(), _CELLS_IN_TIME)
    for number in itertools.count():
        hidden = np.zeros_like(gaps)
        for fold in itertools.islice(moved, _MOST_COPIES):
            hidden[fold.rows, fold.columns] = True
            if np.count_nonzero(hidden) >= wanted:
                break
        for own, marks in ((gaps, hidden), (gaps[::-1], hidden[::-1])) if has_ends and number < 2 else ():
            lengths = np.minimum(own.argmin(axis=0), known // (4 + 4 * number))
            marks |= ~own & (np.cumsum(~own, axis=0, dtype=np.int32) <= lengths)
        hidden[:, hidden.sum(axis=0) > 2 * known / 3] = False
        rows, columns = np.nonzero(hidden)
        yield Fold(rows, columns, np.ones(len(rows)))


def has_long_runs(gaps: np.ndarray) -> bool:
    """Whether gaps come in runs, and some column lacks a good part of its rows in one."""
    places = np.arange(len(gaps), dtype=np.int32)[:, None]
    return come_in_runs(gaps) and bool(
        np.max(places - np.maximum.accumulate(np.where(gaps, -1, places))) > _LONG * len(gaps)
    )


def come_in_runs(gaps: np.ndarray) -> bool:
    """Whether many gaps are in columns where a gap is far likelier below another gap.

    Neighbouring rows are then alike, so the cells of one run are like a single trial.
    """
    counts, shares = gaps.sum(axis=0), gaps.mean(axis=0)
    followed = np.sum(gaps[1:] & gaps[:-1], axis=0) / np.maximum(counts - 1, 1)
    in_runs = (counts >= _SHORTEST_RUN) & (shares < 0.7) & (followed > shares + 0.7 * (1 - shares))
    return bool(counts[in_runs].sum() > 0.3 * counts.sum())


def _moved(gaps: np.ndarray, rng: np.random.Generator) -> Iterator[Fold]:
    known, place = (~gaps).sum(axis=0), rng.uniform(0.4, 0.6)
    long, whole = (
        np.flatnonzero((gaps.sum(axis=0) > known // 4) & (known > 1)),
        np.flatnonzero(known == len(gaps)),
    )
    while True:
        order = np.roll(np.arange(len(gaps)), -rng.integers(len(gaps)))
        hidden = np.empty_like(gaps)
        hidden[order] = _within_limit((np.roll(gaps, int(place * len(gaps)), axis=0) & ~gaps)[order], known)
        if len(long) and len(placebos := rng.permutation(whole)[: min(2 * len(long), len(whole) // 5)]):
            hidden[:, placebos] = gaps[:, rng.choice(long, len(placebos))]
        rows, columns = np.nonzero(hidden)
        yield Fold(rows, columns, np.ones(len(rows)))
        place = 0.1 + (place + 0.39) % 0.8


def _within_limit(hidden: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The first of the hidden cells, up to a quarter of each column's known ones."""
    return hidden & (np.cumsum(hidden, axis=0, dtype=np.int32) <= np.maximum(known // 4, known > 1))


def _donated(gaps: np.ndarray, rng: np.random.Generator) -> Iterator[Fold]:
    """A row stands for one gap, so its weights sum to 1."""
    pattern = gaps if gaps.any() else np.eye(gaps.shape[1], dtype=bool)
    in_blocks, known = _in_blocks(pattern, rng), (~gaps).sum(axis=0)
    counts, own_counts = pattern.sum(axis=1), gaps.sum(axis=1)
    few = max(1, round(_SCATTERED_SHARE * gaps.shape[1]))
    while True:
        evenly = (np.arange(len(gaps)) + rng.random()) * counts.sum() / len(gaps)
        donors = rng.permutation(np.searchsorted(np.cumsum(counts), evenly, "right"))
        hidden = pattern[donors] & ~gaps & (known > 1)
        # Scattered gaps would double if a row took all its donor's, so it takes a few.
        scattered = (counts[donors] <= 2 * own_counts + few) & ~(pattern[donors] & in_blocks).any(axis=1)
        keys = np.where(hidden[scattered], rng.random((scattered.sum(), gaps.shape[1]), np.float32), 2)
        hidden[scattered] &= keys <= np.partition(keys, few - 1, axis=1)[:, few - 1 : few]
        ample = known >= min(20, known.max())
        parts = np.max(hidden.sum(axis=0)[ample] / np.maximum(known[ample], 1)) / _MOST_HIDDEN
        for part in np.array_split(rng.permutation(len(gaps)), min(max(int(np.ceil(parts)), 1), len(gaps))):
            some = _within_limit(hidden[part], known)
            rows, columns = np.nonzero(some)
            yield Fold(part[rows], columns, 1 / some.sum(axis=1)[rows])


def _in_blocks(gaps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Which columns have their gaps together with another's, well beyond chance."""
    sample = gaps[rng.permutation(len(gaps))[:_SAMPLED_ROWS]].astype(np.float32)
    found = []
    for start in range(0, gaps.shape[1], _COLUMNS_AT_ONCE):
        part = sample[:, start : start + _COLUMNS_AT_ONCE]
        together, shares = part.T @ part, part.mean(axis=0)
        spreads = np.sqrt(shares * (1 - shares)) + 1e-9
        correlations = (together / len(part) - np.outer(shares, shares)) / np.outer(spreads, spreads)
        np.fill_diagonal(correlations, 0)
        found.append(((correlations > max(0.5, 4.5 / len(part) ** 0.5)) & (together >= 4)).any(axis=0))
    return np.concatenate(found)
