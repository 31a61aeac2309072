"""Warnings about a table's gaps, where they seem to mean more than a fill assumes."""

import numpy as np
from scipy.special import ndtri, xlogy

from pymc_complete._utils.warn import warn
from pymc_complete.data.ids import IdIndex
from pymc_complete.impute.columns.margins import normal_fit
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.holdout.hiding import come_in_runs

_SAMPLED_ROWS, _SAMPLED_COLUMNS = 3000, 300
_FEWEST_ROWS = 30  # A shorter table is judged the other way round.
_SHIFT, _SIGNIFICANT, _CUT_OFF = 0.4, 4.0, 6.0  # In s.d., in standard errors, and in log-likelihood.
_SHARP = 0.85  # Of the correlation between known cells and predictions, which the gaps must imply too.
_ROWS_IN_TIME, _FOLLOWING = 50, 0.8  # The last is an autocorrelation.
_MANY_COLUMNS, _MOST_GAPS = 4, 0.75


def warn_of_ticks(array: np.ndarray, names: IdIndex) -> None:
    """A column with one value and far more gaps than the others may use a gap for "no"."""
    shares, counts = np.isnan(array).mean(axis=0), np.count_nonzero(~np.isnan(array), axis=0)
    is_constant = np.fmin.reduce(array) == np.fmax.reduce(array)
    usual = np.median(shares[~is_constant]) if not is_constant.all() else 1
    if len(ticks := np.flatnonzero(is_constant & (counts > 1) & (shares > max(usual + 0.3, 0.5)))):
        more = f", and so do {len(ticks) - 1} more" * (len(ticks) > 1)
        warn(
            f"column {names.name(int(ticks[0]))!r} has one value, and {shares[ticks[0]]:.0%} of gaps{more}; "
            'they all get that value, so if a gap means "no", write that in first'
        )


def warn_if_rows_follow(array: np.ndarray) -> None:
    """Most columns with gaps are far more like their next row than like others.

    A table that is sorted by one thing is so too, but not in what its first component leaves.
    """
    table = array[:_SAMPLED_ROWS, :: 1 + array.shape[1] // _SAMPLED_COLUMNS]
    if len(table) < _ROWS_IN_TIME or np.isnan(table).all():
        return
    table = ColumnScaler.of(table, True, centred=True).transform(table)
    gaps = np.isnan(table)
    if not (own := gaps.any(axis=0)).any() or not _follow(table[:, own], _FOLLOWING):
        return
    if table.shape[1] > 2:
        filled = np.nan_to_num(table)
        direction = np.linalg.eigh(filled.T @ filled)[1][:, -1]
        table -= np.outer(filled @ direction / np.maximum(~gaps @ direction**2, 1e-9), direction)
    if _follow(table[:, own], _FOLLOWING / 2):
        warn(
            "each row is much like the one before, as in a time series, but the rows are filled as "
            "independent; say time=True if they are in order and evenly spaced (fill --time rows), "
            "or time=False"
        )


def _follow(table: np.ndarray, correlation: float) -> bool:
    changes = np.diff(table, axis=0) ** 2
    changes, squares = (
        np.nansum(one, axis=0) / np.sum(one >= 0, axis=0).clip(1) for one in (changes, table**2)
    )
    return bool(np.mean((changes > 0) & (changes < 2 * (1 - correlation) * squares) & (squares > 1e-6)) > 0.5)


def warn_if_low_values_are_missing(array: np.ndarray, is_measured: np.ndarray, names: IdIndex) -> None:
    """Gaps lie in rows that the other columns call low, and no whole column is a better explanation.

    One column's could still be at random, so its known values must look cut off too.
    """
    if not is_measured.any() or come_in_runs(np.isnan(array)):
        return
    columns, is_upright = np.flatnonzero(is_measured), len(array) >= _FEWEST_ROWS
    table = array[:, columns] if is_upright else array[:, columns].T
    step = 1 + table.shape[1] // _SAMPLED_COLUMNS
    table = table[:: 1 + len(table) // _SAMPLED_ROWS, ::step].astype(float)
    gaps = np.isnan(table)
    if len(table) < _FEWEST_ROWS or not gaps.any():
        return
    lowness, is_explained, is_sharp = _low_rows(table)
    is_plain = (lowness > _SIGNIFICANT / 2) & ~is_explained
    if is_plain.sum() < _MANY_COLUMNS or gaps[:, is_plain].sum() < _MOST_GAPS * gaps.sum():
        is_plain = (lowness > _SIGNIFICANT) & is_sharp & is_upright
        if is_plain.any():
            is_plain[is_plain] = _are_cut_off(table[:, is_plain])
    if is_plain.any():
        first = columns[::step][is_plain.argmax()] if is_upright else np.isnan(array).sum(axis=0).argmax()
        warn(
            f"gaps go with low values, as in column {names.name(int(first))!r}, so their fills are likely "
            'too high; give a detection limit as below=, or learn it by below="auto" (fill --below auto)'
        )


def _low_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each column: by how many standard errors the others predict low values at its gaps; whether a whole
    column tells the gaps better; and whether the predictions are as low as a hard limit would make them.
    """
    gaps, counts = np.isnan(table), np.count_nonzero(~np.isnan(table), axis=0)
    ranks = np.argsort(np.argsort(table, axis=0), axis=0)
    scores = np.where(gaps, 0, ndtri((ranks + 0.5) / np.maximum(counts, 1)))
    scores[:, ~(np.fmin.reduce(table) < np.fmax.reduce(table))] = 0
    correlations = scores.T @ scores / np.maximum((~gaps).T.astype(float) @ ~gaps, 1)
    np.fill_diagonal(correlations, 0)
    slopes = correlations * np.abs(correlations)
    guesses = scores @ slopes / np.maximum(~gaps @ np.abs(slopes), 1e-12)
    n_gaps = len(table) - counts
    contrast = gaps / np.maximum(n_gaps, 1) - ~gaps / np.maximum(counts, 1)
    shifts = -np.sum(contrast * guesses, axis=0) / (guesses.std(axis=0) + 1e-12)
    lowness = (shifts > _SHIFT) * shifts * np.sqrt(n_gaps * counts / len(table))
    rivals = np.abs(scores[:, n_gaps == 0].T @ contrast).max(axis=0, initial=0)
    share = (n_gaps / len(table)).clip(1e-9, 1 - 1e-9)
    implied = shifts * share * (1 - share) * np.sqrt(2 * np.pi) * np.exp(ndtri(share) ** 2 / 2)
    centred = ~gaps * (guesses - np.sum(~gaps * guesses, axis=0) / counts.clip(1))
    norms = np.linalg.norm(centred, axis=0) * np.linalg.norm(scores, axis=0)
    return lowness, rivals > shifts, implied * norms > _SHARP * np.sum(centred * scores, axis=0)


def _are_cut_off(table: np.ndarray) -> np.ndarray:
    """Whether a normal or log-normal column is likelier to have lost its lowest values than any at random."""
    n_gaps, share = np.isnan(table).sum(axis=0), np.isnan(table).mean(axis=0)
    beyond, positive = np.array([n_gaps, 0 * n_gaps]), np.fmin.reduce(table) > 0
    logs = np.log(np.where(positive, table, 1))

    def best(outside: np.ndarray) -> np.ndarray:
        of_logs = np.where(positive, normal_fit(logs, outside)[1] - np.nansum(logs, axis=0), -np.inf)
        return np.fmax(normal_fit(table, outside)[1], of_logs)

    at_random = best(0 * beyond) + len(table) * (xlogy(share, share) + xlogy(1 - share, 1 - share))
    return best(beyond) > at_random + _CUT_OFF
