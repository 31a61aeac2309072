"""Random numbers that every row shares, so that a row's fill does not depend on its company."""

import zlib
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri


class SharedNumbers:
    """Over `period` sweeps, those for one use form a Latin hypercube. `mirrored` ones are antithetic."""

    def __init__(self, period: int, mirrored: bool) -> None:
        self._period, self._mirrored = period, mirrored
        self._tables: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

    def levels(self, sweep: int, use: str, shape: tuple[int, ...]) -> np.ndarray:
        if (use, shape) not in self._tables:
            rng = np.random.default_rng([zlib.crc32(use.encode()), *shape])
            order, within = rng.random((2, self._period, *shape))
            table = (order.argsort(axis=0) + within) / self._period
            self._tables[use, shape] = 1 - table if self._mirrored else table
        return self._tables[use, shape][sweep % self._period]


class Source(NamedTuple):
    """Those for one use in one sweep, with the methods of a generator. The first axis is the rows'."""

    numbers: SharedNumbers
    sweep: int
    use: str

    def _for_a_row(self, shape: Any) -> np.ndarray:
        return self.numbers.levels(self.sweep, self.use, tuple(np.atleast_1d(shape)[1:].tolist()))

    def random(self, shape: Any) -> np.ndarray:
        return np.broadcast_to(self._for_a_row(shape), shape).copy()

    def standard_normal(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(ndtri(self._for_a_row(shape)), shape).copy()
