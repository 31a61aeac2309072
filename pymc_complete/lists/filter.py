"""A graph filter: a row's clicks x, times a matrix that is of low rank plus sparse.

    pull = max((u V diag(gains) V' + weight u S) * outward, 0) + floors,     u = x * inward / sqrt(clicks)

At the settings 0 it is the ridge regression of each column of N on all the others (Steck's EASE): exactly
along the vectors V, and to first order in P beyond them.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.lists.content import Content
from pymc_complete.lists.graph import POWERS, Graph
from pymc_complete.solvers.pattern import powers

_KNOTS = np.log([1, 4, 16, 64, 256, 1024])  # Places in the spectrum, between which `bends` are interpolated.
_POPULARITY = 1e-6  # It orders the columns that nothing else does.


class Settings(NamedTuple):
    """Departures from the defaults."""

    ridge: float = 0.0  # The logarithm of it over the typical eigenvalue.
    neighbours: float = 0.0
    inward: float = 0.0  # Powers of the columns' counts.
    outward: float = 0.0
    tilt: float = 0.0
    likeness: float = 0.0
    cold_likeness: float = 0.0
    cold_vectors: float = 0.0
    bends: tuple[float, ...] = (0.0,) * len(_KNOTS)  # Of the gains.

    def vector(self) -> np.ndarray:
        return np.array([*self[:-1], *self.bends])

    @classmethod
    def of(cls, vector: np.ndarray) -> Self:
        numbers = vector.tolist()
        return cls._make([*numbers[: -len(_KNOTS)], tuple(numbers[-len(_KNOTS) :])])


class Filter(NamedTuple):
    vectors: np.ndarray  # Padded.
    gains: np.ndarray
    inward: np.ndarray
    outward: np.ndarray
    floors: np.ndarray
    neighbours: CompressedMatrix
    weight: float
    tilt: float  # A click of strength s counts as exp(tilt s).
    spectrum: np.ndarray
    shrinkage: np.ndarray  # The gains that V would have alone.
    powers: tuple[float, float]  # Of the columns' counts, in `inward` and `outward`.
    # The weight of the cosine of features, for a column with clicks and for one with none, and then that of
    # the vector which the features of the latter predict.
    content_weights: tuple[float, float, float] = (0.0, 0.0, 0.0)
    content: tuple[Content | None, Content | None] = (None, None)

    @classmethod
    def of(cls, graph: Graph, settings: Settings) -> Self:
        spectrum, ridge = graph.spectrum, 4 * graph.typical * math.exp(settings.ridge)
        shrinkage = spectrum / (spectrum + ridge)
        weight = np.exp(settings.neighbours) / (ridge + spectrum[-1] / 2) * bool(len(graph.neighbours.values))
        bends = np.interp(np.log(np.arange(1, len(spectrum) + 1)), _KNOTS, settings.bends)
        # With p an eigenvalue and q = ridge / (p + ridge), a column's regression is divided by its mean q.
        kept = np.einsum("ij,ij->i", graph.masses, ridge / (ridge + graph.levels))
        exponents = settings.inward - POWERS[1], settings.outward
        likeness = np.exp([settings.likeness, settings.cold_likeness, settings.cold_vectors]) * (
            0.01,
            0.02,
            1,
        )
        return cls(
            vectors=graph.vectors,
            gains=(shrinkage * (1 + bends) - weight * graph.echoes).astype(np.float32),
            inward=powers(graph.counts, exponents[0]),
            outward=(powers(graph.counts, exponents[1]) / kept).astype(np.float32),
            floors=popularity(graph.counts),
            neighbours=graph.neighbours,
            weight=float(weight),
            tilt=settings.tilt,
            spectrum=spectrum,
            shrinkage=shrinkage.astype(np.float32),
            powers=exponents,
            content_weights=tuple(likeness.tolist()),
        )

    def truncated(self, k: int) -> Self:
        """With no more than the leading `k` components."""
        rows, cols = (one and one._replace(slopes=one.slopes[:, :k].copy()) for one in self.content)
        return self._replace(
            vectors=padded(self.vectors[:, : min(k, len(self.gains))]),
            gains=self.gains[:k],
            spectrum=self.spectrum[:k],
            shrinkage=self.shrinkage[:k],
            content=(rows, cols),
        )

    def inputs(self, clicks: CompressedMatrix) -> CompressedMatrix:
        """u, for rows whose values are their clicks' strengths."""
        counts = clicks.counts()
        values = self.inward[clicks.indices] * np.repeat(powers(counts, -0.5), counts)
        return clicks._replace(values=values * np.exp(np.float32(self.tilt) * clicks.values))

    def coordinates(self, inputs: CompressedMatrix) -> np.ndarray:
        return (inputs.tocsr(len(self.vectors)) @ self.vectors)[:, : len(self.gains)]


def popularity(counts: np.ndarray) -> np.ndarray:
    """No two are equal: NumPy's selection is slow among ties."""
    return (_POPULARITY * (counts + np.linspace(1, 0.5, len(counts))) / (counts.max() + 1)).astype(np.float32)
