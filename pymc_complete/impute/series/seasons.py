"""The regular part of a table of series: its periods, and each column's trend and seasons."""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from pymc_complete.impute.series.timeline import Grid

_MOST_PERIODS, _LONGEST, _FEWEST_CYCLES = 3, 3000, 2.5
_HARMONICS, _COST_OF_A_HARMONIC = 12, 2.0  # In log-likelihood.
# Of calendars and clocks. They win a near tie, which few cycles cannot decide.
_CUSTOMARY = (4, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672, 1008, 1440, 2016)
_SAMPLED_ROWS, _SAMPLED_COLUMNS, _OVERSAMPLING = 1 << 16, 48, 4


def periods_of(filled: np.ndarray, grid: Grid) -> list[int]:
    """In steps, the strongest first: those whose harmonics stand out of the spectrum around them."""
    starts = np.append(np.flatnonzero(grid.history == 0), len(filled))
    longest = np.argsort(-np.diff(starts), kind="stable")[: max(1, _SAMPLED_COLUMNS // filled.shape[1])]
    n = min(int(np.diff(starts)[longest[0]]), _SAMPLED_ROWS)
    if not len(candidates := np.arange(2, min(int(n / _FEWEST_CYCLES), _LONGEST) + 1)) or n < 12:
        return []
    columns = slice(None, None, 1 + filled.shape[1] // _SAMPLED_COLUMNS)
    series = np.hstack(
        [
            filled[start : start + n, columns]
            for start in starts[longest]
            if start + n <= starts[np.searchsorted(starts, start) + 1]
        ]
    )
    ratios = _whitened_power(series.astype(float), size := fft.next_fast_len(_OVERSAMPLING * n, real=True))
    harmonics = np.arange(1, _HARMONICS + 1)
    exists = 2 * harmonics <= candidates[:, None]
    bins = np.minimum(np.round(size * harmonics / candidates[:, None]).astype(int), len(ratios) - 1)
    found: list[int] = []
    while len(found) < _MOST_PERIODS:
        gains = np.where(exists, ratios[bins] - 1 - np.log(ratios[bins]) - _COST_OF_A_HARMONIC, 0)
        # A long period may have few harmonics, so the sum stops where it is greatest.
        scores = gains.cumsum(axis=1).max(axis=1)
        if scores.max() < np.log(len(candidates)) + 4:
            break
        scores *= 1 + 0.1 * np.isin(candidates, _CUSTOMARY)
        found.append(period := int(candidates[scores.argmax()]))
        peaks = np.round(size * np.arange(1, period // 2 + 1) / period).astype(int)
        ratios[
            (peaks[:, None] + np.arange(-2 * _OVERSAMPLING, 2 * _OVERSAMPLING + 1)).clip(0, len(ratios) - 1)
        ] = 1
    return found


def _whitened_power(series: np.ndarray, size: int) -> np.ndarray:
    """The columns' mean periodogram, each over its median in the octave around; at least 1."""
    steps = np.linspace(-1, 1, len(series))[:, None]
    series = series - series.mean(axis=0) - steps * (np.sum(steps * series, axis=0) / np.sum(steps**2))
    power = np.abs(fft.rfft(series * np.hanning(len(series) + 2)[1:-1, None], size, axis=0)) ** 2 + 1e-12
    knots = np.unique(np.geomspace(1, len(power) - 1, 30).astype(int))
    reach = np.maximum(knots // 3, np.minimum(8 * _OVERSAMPLING, knots))
    medians = np.log(
        [np.median(power[at - far : at + far + 1], axis=0) for at, far in zip(knots, reach, strict=True)]
    )
    places = np.log(np.arange(len(power)).clip(1))
    background = np.exp([np.interp(places, np.log(knots), one) for one in medians.T]).T / np.log(2)
    return np.maximum(np.mean(power / background, axis=1), 1)


class Regular(NamedTuple):
    middle: float  # A phase.
    levels: np.ndarray
    slopes: np.ndarray
    profiles: list[np.ndarray]  # (period, columns)

    @classmethod
    def of(cls, filled: np.ndarray, grid: Grid, periods: list[int]) -> Self:
        middle = float(grid.phases.mean())
        steps = (grid.phases - middle).astype(np.float32)
        slopes = steps @ filled / max(float(steps @ steps), 1)
        regular = cls(middle, filled.mean(axis=0, dtype=float).astype(np.float32), slopes, [])
        for period in sorted(periods):
            regular.profiles.append(_profile(filled - regular.at(grid.phases), grid, period))
        return regular

    def at(self, phases: np.ndarray) -> np.ndarray:
        values = self.levels + (phases - self.middle).astype(np.float32)[:, None] * self.slopes
        for profile in self.profiles:
            values += profile[phases % len(profile)]
        return values


def _profile(values: np.ndarray, grid: Grid, period: int) -> np.ndarray:
    """The mean cycle. Each harmonic is shrunk as far as the cycles differ in it (James and Stein)."""
    within = grid.phases % period
    cycles = np.cumsum((grid.history == 0) | (np.diff(grid.phases // period, prepend=-1) != 0)) - 1
    if (cycles[-1] + 1) * period > 4 * len(values):  # Too many scraps of cycles.
        return np.zeros((period, values.shape[1]), np.float32)
    laid = np.zeros((cycles[-1] + 1, period, values.shape[1]), np.float32)
    laid[cycles, within] = values - uniform_filter1d(values, period, axis=0)
    harmonics, count = fft.rfft(laid, axis=1), len(values) / period
    mean = harmonics.sum(axis=0) / count
    noise = np.maximum(np.sum(np.abs(harmonics) ** 2, axis=0) / count - np.abs(mean) ** 2, 0) / max(
        count - 1, 1
    )
    mean *= np.maximum(1 - 1.5 * noise / (np.abs(mean) ** 2 + 1e-20), 0)
    mean[0] = 0
    return fft.irfft(mean, period, axis=0)
