"""Where most of the values lie, whatever a few others do."""

from typing import NamedTuple

import numpy as np

_TIED = 0.02  # The share of the values that makes one of them a level of a scale.
_ABRUPT = 2.6  # Spreads.


class Bulk(NamedTuple):
    """Pickles rely on the order of these fields."""

    centre: float
    spread: float  # Their standard deviation, if they were normal.
    scale_range: tuple[float, float] | None  # Of ratings, counts and the like. No value in it is wild.

    @classmethod
    def of(cls, sample: np.ndarray) -> "Bulk":
        low, centre, high = np.quantile(sample, [0.05, 0.5, 0.95], method="nearest").tolist()
        levels, counts = np.unique(sample, return_counts=True)
        spread = (high / 2 - low / 2) / 1.645
        if counts[np.searchsorted(levels, [low, high])].max() < max(_TIED * len(sample), 3):
            return cls(centre, spread, None)
        levels = levels[(counts > 1) | (levels == np.round(levels))]
        steps = np.diff(levels[(low <= levels) & (levels <= high)])
        others = np.abs(levels[levels != centre] - centre)
        step = float(np.median(steps) if len(steps) else others.min() if len(others) else abs(centre))
        for level in sorted(levels.tolist(), key=lambda level: abs(level - centre)):
            if (reach := max(high - low, 4 * step)) >= low - level and level - high <= reach:
                low, high = min(low, level), max(high, level)
        reach = max(high - low, 4 * step) / 2
        return cls(centre, max(spread, step / 2), (low - reach, high + reach))

    def is_on_scale(self, values: np.ndarray) -> np.ndarray:
        low, high = self.scale_range or (np.inf, -np.inf)
        return (low <= values) & (values <= high)

    def is_bounded(self, extremes: tuple[float, ...]) -> bool:
        """Whether the values lie on a scale, or end too abruptly to be sums of products."""
        return self.scale_range is not None or all(
            abs(end - self.centre) < _ABRUPT * self.spread for end in extremes
        )
