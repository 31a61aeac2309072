"""Other ways to fill series. Each takes a table with NaN, and its lines' times and series, in sorted order.

One that does not apply to a table, or fails on it, gives None.
"""

import contextlib
import sys
from collections.abc import Callable

import numpy as np

_MOST_CELLS = 40_000  # For the factor model, whose state has a place for every column.
_FEWEST_SENSORS, _WINDOW, _STRIDE, _EPOCHS = 100, 24, 4, 100  # For the network.


def interpolation(table: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Linear, and level beyond the ends. A series with no value gets the column's mean."""
    filled = np.where(np.isnan(table), np.nanmean(table, axis=0), table)
    for rows in np.split(np.arange(len(table)), np.flatnonzero(np.diff(series)) + 1):
        for j, known in enumerate(~np.isnan(table[rows].T)):
            if known.any():
                filled[rows, j] = np.interp(times[rows], times[rows[known]], table[rows[known], j])
    return filled


def dynamic_factors(table: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray | None:
    """statsmodels' DynamicFactorMQ: up to three factors of order 2, and an AR(1) error for each column."""
    import pandas as pd
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    if series.any() or table.shape[1] < 2 or table.size > _MOST_CELLS:
        return None
    model = DynamicFactorMQ(
        pd.DataFrame(table), factors=1, factor_multiplicities=min(3, table.shape[1] // 2), factor_orders=2
    )
    try:
        smoothed = np.asarray(model.fit(maxiter=30, disp=False).predict(information_set="smoothed"))
    except ValueError:  # Its EM has diverged.
        return None
    return np.where(np.isnan(table), smoothed, table)


def saits(table: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray | None:
    """PyPOTS' SAITS, for wide tables: trained on overlapping windows, whose fills are then averaged."""
    if series.any() or table.shape[1] < _FEWEST_SENSORS:
        return None
    with contextlib.redirect_stdout(sys.stderr):  # Its banner.
        import torch
        from pypots.imputation import SAITS

    torch.manual_seed(0)
    mean, spread = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    starts = np.append(np.arange(0, len(table) - _WINDOW, _STRIDE), len(table) - _WINDOW)
    rows = starts[:, None] + np.arange(_WINDOW)
    windows = {"X": ((table - mean) / spread)[rows].astype(np.float32)}
    sizes = {"n_layers": 2, "d_model": 256, "n_heads": 4, "d_k": 64, "d_v": 64, "d_ffn": 128}
    model = SAITS(_WINDOW, table.shape[1], **sizes, epochs=_EPOCHS, device="cpu", verbose=False)
    model.fit(windows)
    sums = np.zeros(table.shape)
    np.add.at(sums, rows, model.impute(windows))
    return np.where(np.isnan(table), mean + spread * sums / np.bincount(rows.ravel())[:, None], table)


# Each with the package that it needs.
SERIES_PEERS: dict[str, tuple[str, Callable[..., np.ndarray | None]]] = {
    "interpolation": ("numpy", interpolation),
    "statsmodels": ("statsmodels", dynamic_factors),
    "saits": ("pypots", saits),
}
