"""A filter at work on some rows: toward every column, or at chosen cells."""

import copy
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from pymc_complete.data.factors import Pair
from pymc_complete.kernels.builds import baseline_kernels, kernels_for
from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.lists.filter import Filter
from pymc_complete.solvers.pattern import powers


class Described(NamedTuple):
    """The columns' features, of length 1."""

    features: sparse.csr_array
    is_cold: np.ndarray  # Which columns have features and no clicks,
    of_cold: sparse.csr_array  # and their features.

    @classmethod
    def of(cls, filter: Filter, features: sparse.csr_array | None, counts: np.ndarray) -> Self | None:
        if features is None or (content := filter.content[1]) is None:
            return None
        unit = content.unit(features)
        is_cold = (counts == 0) & (np.diff(unit.indptr) > 0)
        return cls(unit, is_cold, unit[np.flatnonzero(is_cold)])


class Pulls:
    """Of rows with these clicks, whose values are their strengths, and with any features."""

    def __init__(
        self,
        filter: Filter,
        described: Described | None,
        clicks: CompressedMatrix,
        features: sparse.csr_array | None = None,
    ) -> None:
        self._filter, self._described, self._inputs = filter, described, filter.inputs(clicks)
        self._coordinates = filter.coordinates(self._inputs)
        self._typical = np.zeros_like(self._coordinates)
        if features is not None and (content := filter.content[0]):  # They count as one more click.
            shares = (np.diff(features.indptr) > 0) * powers(clicks.counts() + 1, -0.5)
            self._typical[:, : content.slopes.shape[1]] = shares[:, None] * content.predicted(
                content.unit(features)
            )

    def under(self, filter: Filter) -> Self:
        """For a filter that takes the same inputs to the same vectors, or to the leading ones."""
        other = copy.copy(self)
        other._filter = filter
        return other

    def block(self) -> np.ndarray:
        own, left = self._filter, self._left()
        block = left @ own.vectors[:, : left.shape[1]].T
        if self._described:
            (warm, cold, predicted), is_cold = own.content_weights, self._described.is_cold
            cosines, of_cold = self._by_features()
            cosines *= np.where(is_cold, cold, warm).astype(np.float32)[:, None]
            cosines[is_cold] += predicted * of_cold
            block += cosines.T
        baseline_kernels().neighbours.finish(
            self._inputs, own.neighbours, own.weight, own.outward, own.floors, block
        )
        return block

    def terms(self, cells: CompressedMatrix) -> np.ndarray:
        """What the filter's `weight` and `content_weights` multiply."""
        own, terms = self._filter, np.zeros((4 if self._described else 1, len(cells.indices)), np.float32)
        baseline_kernels().neighbours.sampled(self._inputs, own.neighbours, cells, len(own.vectors), terms[0])
        if self._described:
            (cosines, of_cold), rows, cols = self._by_features(), cells.positions(), cells.indices
            is_cold, places = self._described.is_cold[cols], np.cumsum(self._described.is_cold) - 1
            terms[1 + is_cold, np.arange(len(cols))] = cosines[cols, rows]
            terms[3, is_cold] = of_cold[places[cols[is_cold]], rows[is_cold]]
        return terms

    def at(self, cells: CompressedMatrix, terms: np.ndarray | None = None) -> np.ndarray:
        own, pulls = self._filter, np.empty(len(cells.indices), np.float32)
        terms = self.terms(cells) if terms is None else terms
        kernels_for(own.vectors).residuals.predict(
            cells.positions(), cells.indices, padded(self._left()), own.vectors, pulls, 1
        )
        for weight, term in zip((own.weight, *own.content_weights), terms, strict=False):
            pulls += weight * term
        return np.maximum(pulls * own.outward[cells.indices], 0) + own.floors[cells.indices]

    def _left(self) -> np.ndarray:
        own, k = self._filter, len(self._filter.gains)
        return self._coordinates[:, :k] * own.gains + self._typical[:, :k] * own.shrinkage

    def _by_features(self) -> Pair:
        """By columns: the sums of cosines with the clicks, and the cold columns' predicted pulls."""
        described, content = self._described, self._filter.content[1]
        assert described is not None and content is not None
        profiles = (self._inputs.tocsr(len(described.is_cold)) @ described.features).T.toarray(order="C")
        left = ((self._coordinates + self._typical) * self._filter.shrinkage)[:, : content.slopes.shape[1]]
        slopes = content.slopes @ left.T
        return described.features @ profiles, described.of_cold @ slopes[:-1] + slopes[-1]
