"""Numbers that stand for a gap, such as 99, -1 or 9.96921e36: they recur, apart from the other values.

The sound values are a range that grows from the middle until only codes are left outside. A code must lie
many times the range's width away, or less far if it looks the part or is unusually frequent. Below values
that are never negative, the change of sign does for the distance. 0 and 1 are never codes.
"""

import re
from collections.abc import Callable

import numpy as np

_NINES = re.compile(r"-?(9+[6-9]|9{2,}\.9|7{2,}|8{2,})|-([7-9]|(0|9+)\.9+)")  # 99.99 is a price.
_ROUND = re.compile(r"-\d0*")
_MOST_SHARE = 0.4  # Of the values, that the codes at one end can be.
_MOST_CODES = 8
_NEAR, _FAR = 2, 10  # Widths of the range.
_FEW_LEVELS, _MANY_LEVELS = 5, 20  # Distinct values. Few say little of how far the sound ones can reach.
_MARKED = 4  # A ratio of counts or of distances that chance does not explain.


def find_codes(values: np.ndarray) -> np.ndarray:
    """The distinct codes among these finite values, in rising order."""
    levels, counts = np.unique(values, return_counts=True)
    return levels[_are_codes(levels, counts) & (counts > 1)]


def codes_by_column(table: np.ndarray) -> dict[int, np.ndarray]:
    """For each column that has any. NaN is a gap. A single cell counts if it looks like a code.

    A code of one column needs less to count in another.
    """
    return codes_among(lambda j: levels_of(table[:, j]), table.shape[1])


def codes_among(
    levels_in: Callable[[int], tuple[np.ndarray, np.ndarray]], width: int
) -> dict[int, np.ndarray]:
    """The same, given `levels_of` each column."""
    found, ends = {}, np.full((width, 2), np.nan)
    for j in range(width):
        levels, counts = levels_in(j)
        ends[j] = levels[[0, -1]] if len(levels) else np.nan
        if len(codes := levels[_are_codes(levels, counts)]):
            found[j] = codes
    if found:
        known = np.unique(np.concatenate(list(found.values())))
        for j in np.flatnonzero(np.isin(ends, known).any(axis=1)).tolist():
            levels = levels_in(j)[0]
            if len(codes := _off_the_ends(levels, np.isin(levels, known))):
                found[j] = np.union1d(found.get(j, codes), codes)
    return dict(sorted(found.items()))


def looks_like_code(value: float) -> bool:
    return any(_NINES.fullmatch(f"{value:.{digits}g}") for digits in (7, 15))


def levels_of(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(column[~np.isnan(column)], return_counts=True)


def _are_codes(levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Which of these rising, distinct values."""
    found = np.zeros(len(levels), bool)
    if len(levels) < 3:
        return found
    levels, totals = levels.astype(float), counts.cumsum()
    quarters = levels / 4  # So that differences are finite.
    first, last = totals.searchsorted([_MOST_SHARE * totals[-1], (1 - _MOST_SHARE) * totals[-1]]).tolist()
    while last - first + 1 < len(levels):
        low, high = quarters.item(first), quarters.item(last)
        start = int(quarters.searchsorted(low - _NEAR * (high - low)))
        stop = int(quarters.searchsorted(high + _NEAR * (high - low), "right"))
        if (start, stop - 1) != (first, last):
            first, last = start, stop - 1
        elif first < last and (codes := _outside(levels, counts, first, last)):
            found[codes] = True
            break
        elif last == len(levels) - 1 or (first and low - quarters[first - 1] < quarters[last + 1] - high):
            first -= 1
        else:
            last += 1
    sound = slice(first, last + 1)
    found[first : first + _n_negative_codes(levels[sound], counts[sound])] = True
    return found


def _outside(levels: np.ndarray, counts: np.ndarray, first: int, last: int) -> list[int]:
    """The places of the codes outside a range, if they are nearly all that is there."""
    n_levels, n_sound = last + 1 - first, int(counts[first : last + 1].sum())
    outer = np.concatenate([np.arange(first), np.arange(last + 1, len(levels))])
    suspects = outer[counts[outer] > 1] if len(outer) > _MOST_CODES else outer
    if len(suspects) > _MOST_CODES:
        return []
    low, high = levels.item(first) / 4, levels.item(last) / 4
    width, size = high - low, max(high, 0) - min(low, 0)
    nines = [k for k in suspects.tolist() if looks_like_code(levels[k])]  # These come in runs: 97, 98, 99.
    codes = []
    for k in suspects.tolist():
        is_spike = n_levels >= _MANY_LEVELS and counts[k] > _MARKED * n_sound / n_levels
        if n_levels < _FEW_LEVELS:
            reach = _MARKED * (_NEAR if k in nines else _FAR) * size
        else:
            reach = _NEAR * width if k in nines or is_spike else _FAR * size
        value = levels.item(k) / 4
        company = outer[(np.abs(levels[outer] / 4 - value) <= _NEAR * width) & (outer != k)].tolist()
        is_alone = _MARKED * sum(counts[one] for one in company if one not in nines) < counts[k]
        is_far = max(low - value, value - high) > reach
        if is_far and is_alone and (k in nines or counts[k] > 1) and levels[k] not in (0, 1):
            codes.append(k)
    n_coded = counts[codes].sum()
    return codes if n_coded > _MARKED * (counts[outer].sum() - n_coded) else []


def _n_negative_codes(levels: np.ndarray, counts: np.ndarray) -> int:
    """All the negative values or none: they must be round, and no natural continuation of the others."""
    n = int(levels.searchsorted(0))
    n_levels = len(levels) - n
    if not 0 < n <= _MOST_CODES // 2 or n_levels < 3 or levels[0] == -levels[-1] or counts[n - 1] < 3:
        return 0
    if not all(looks_like_code(one) or _ROUND.fullmatch(f"{one:.7g}") for one in levels[:n].tolist()):
        return 0
    usual, step = counts[n:].mean(), np.diff(levels[n : n + _FEW_LEVELS]).max()
    leaps = levels[n] - levels[n - 1] >= _NEAR * step and counts[n - 1] * _MARKED > min(usual, _MANY_LEVELS)
    is_spike = n_levels > _FEW_LEVELS and counts[:n].min() > _NEAR * max(usual, counts[n])
    is_single = n == 1 or levels[n - 2] / _MARKED < levels[n - 1]
    is_below_cliff = is_single and n_levels >= _MANY_LEVELS and counts[n] > _MARKED * usual
    return n if leaps or is_spike or is_below_cliff else 0


def _off_the_ends(levels: np.ndarray, is_suspect: np.ndarray) -> np.ndarray:
    """The suspects that lie clear of the other values' range."""
    rest, suspects = levels[~is_suspect] / 4, levels[is_suspect]
    if len(rest) < _FEW_LEVELS:
        return suspects[:0]
    leaps = np.maximum(rest[0] - suspects / 4, suspects / 4 - rest[-1])
    return suspects[(leaps > (rest[-1] - rest[0]) / _NEAR) | ((suspects < -1) & (rest[0] >= 0))]
