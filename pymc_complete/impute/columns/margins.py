"""Each column on the scale where it is about normal: its own or its logarithm's, centred and scaled."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtri

from pymc_complete.impute.columns.scaler import ColumnScaler

_LEAST_GAIN = 0.01  # In log-likelihood a cell, for a column to take logarithms.
_REACH = 3.0  # A value goes no further beyond its column's greatest than so many of its logarithm's s.d.


class Margins(NamedTuple):
    """z = (log(x - zero) - centre) / scale, or where `zero` is NaN, (x - centre) / scale."""

    zeros: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    lowest: np.ndarray  # Of z: what a new value that has no logarithm is taken for.
    highest: np.ndarray  # Of the z that `inverse` takes at their word.

    @classmethod
    def of(
        cls, table: np.ndarray, zeros: np.ndarray, beyond: np.ndarray | None = None
    ) -> tuple[Self, np.ndarray]:
        """With the `zeros` that make their columns more normal; and which columns share a centre and a scale.

        `beyond` counts each column's gaps that lie below its known cells, and those above them.
        """
        table, zeros = table.astype(float), zeros.copy()
        beyond = np.zeros((2, table.shape[1])) if beyond is None else beyond
        if (offered := ~np.isnan(zeros)).any():
            own, outside = table[:, offered] - zeros[offered], beyond[:, offered]
            counts = np.count_nonzero(~np.isnan(own), axis=0)
            gains = (
                normal_fit(np.log(own), outside)[1] - np.nansum(np.log(own), 0) - normal_fit(own, outside)[1]
            )
            gains = np.nan_to_num(gains, posinf=0, neginf=0) - _LEAST_GAIN * counts
            # Each column also gets half a cell's worth of every column's evidence.
            zeros[offered] = np.where(gains + np.sum(gains / counts.clip(1)) / 2 > 0, zeros[offered], np.nan)
        takes_log = ~np.isnan(zeros)
        values = np.where(takes_log, np.log(table - zeros), table)
        scaler, pooled = ColumnScaler.of(values, True, centred=True).pooled(values)
        fitted = normal_fit(values, beyond)[0]
        centres, scales = np.where(pooled | ~(fitted.scales > 0), scaler, fitted)
        scales = np.where(scales > 0, scales, np.where(takes_log | (centres == 0), 1, np.abs(centres)))
        low, high = (np.nan_to_num((end.reduce(values) - centres) / scales) for end in (np.fmin, np.fmax))
        return cls(
            zeros, centres, scales, low - _REACH, np.where(takes_log, high.clip(0) + _REACH, np.inf)
        ), pooled

    @classmethod
    def linear(cls, scaler: ColumnScaler) -> Self:
        endless = np.full(len(scaler.scales), np.inf)
        return cls(
            np.nan * endless, scaler.centres, np.where(scaler.scales > 0, scaler.scales, 1), -endless, endless
        )

    @property
    def takes_log(self) -> np.ndarray:
        return ~np.isnan(self.zeros)

    def take(self, columns: np.ndarray | slice | int) -> Self:
        return type(self)(*(field[columns] for field in self))

    def after(self, scaler: ColumnScaler) -> Self:
        """The same, for a table that has been through `scaler`."""
        centres, scales = scaler
        return self._replace(
            zeros=(self.zeros - centres) / scales,
            centres=np.where(
                self.takes_log, self.centres - np.log(scales), (self.centres - centres) / scales
            ),
            scales=np.where(self.takes_log, self.scales, self.scales / scales),
        )

    def transform(self, table: np.ndarray, *, are_ends: bool = False) -> np.ndarray:
        """The ends of intervals may be at a logarithm's pole."""
        with np.errstate(all="ignore"):
            values = np.where(self.takes_log, np.log(np.maximum(table - self.zeros, 0)), table)
        z = (values - self.centres) / self.scales
        return z if are_ends else np.where(z == -np.inf, self.lowest, z)

    def inverse(self, z: np.ndarray) -> np.ndarray:
        values = self.centres + self.scales * np.minimum(z, self.highest)
        return np.where(self.takes_log, self.zeros + np.exp(np.where(self.takes_log, values, 0)), values)

    def moments(self, means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the values, if z is normal."""
        logs = np.where(self.takes_log, variances * self.scales**2, 0)
        values = self.inverse(means + logs / 2 / self.scales)
        of_logs = (values - self.zeros) ** 2 * np.expm1(np.minimum(logs, 20))
        return values, np.where(self.takes_log, of_logs, variances * self.scales**2)


def normal_fit(values: np.ndarray, beyond: np.ndarray) -> tuple[ColumnScaler, np.ndarray]:
    """Each column's normal by regression on order statistics (Helsel), and its censored log-likelihood."""
    ordered, counts = np.sort(values, axis=0), np.count_nonzero(~np.isnan(values), axis=0)
    levels = (np.arange(len(values))[:, None] + beyond[0] + 0.625) / (counts + beyond.sum(axis=0) + 0.25)
    scores, (centres, scales) = (
        np.where(np.isnan(ordered), np.nan, ndtri(levels)),
        ColumnScaler.of(values, True, True),
    )
    with np.errstate(all="ignore"):
        middle = np.nansum(scores, axis=0) / counts
        scales = scales * np.sqrt(counts / np.nansum((scores - middle) ** 2, axis=0))
        centres = centres - scales * middle
        z = (ordered - centres) / scales
        logs = -np.nansum(z**2, axis=0) / 2 - counts * np.log(scales)
        logs += beyond[0] * log_ndtr(z[0]) + beyond[1] * log_ndtr(-np.fmax.reduce(z))
    return ColumnScaler(centres, scales), logs
