"""Between the user's units and the solvers'."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete.data.factors import Factors
from pymc_complete.data.summary import Summary


class Scaler(NamedTuple):
    """Solvers see (value - offset) / scale, whose root mean square is `size`: near 1, or else 0."""

    offset: float
    scale: float
    size: float

    @classmethod
    def of(cls, summary: Summary, centred: bool) -> "Scaler":
        """The scale is a power of four, so that neither values nor factors are rounded by it."""
        size = summary.size(centred)
        scale = 4.0 ** min(max(round(math.log(size, 4)), -500), 500) if size else 1.0
        return cls(summary.mean if centred else 0.0, scale, size / scale)

    def transform_values(self, values: np.ndarray, dtype: DTypeLike) -> np.ndarray:
        if self.offset:
            values = np.subtract(values, self.offset, dtype=np.float64)
        return np.divide(values, self.scale, dtype=np.float64, out=np.empty(len(values), dtype))

    def transform(self, factors: Factors, dtype: DTypeLike = np.float64) -> Factors:
        return factors._replace(offset=factors.offset - self.offset).rescaled(1 / self.scale, dtype)

    def inverse_transform(self, factors: Factors, dtype: DTypeLike) -> Factors:
        factors = factors.rescaled(self.scale, dtype)
        return factors._replace(offset=factors.offset + self.offset)
