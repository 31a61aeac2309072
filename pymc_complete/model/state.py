"""Everything that a fitted model holds."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_complete.data.factors import Factors, Pair
from pymc_complete.data.features import Features
from pymc_complete.data.ids import IdIndex
from pymc_complete.kernels.layout import CompressedMatrix, padded
from pymc_complete.kernels.operations import column_sums, some_columns
from pymc_complete.lists.recommender import Deferred
from pymc_complete.solvers import Solver
from pymc_complete.solvers.bayes.inference import Inference
from pymc_complete.solvers.bayes.likelihoods import Bernoulli
from pymc_complete.solvers.bayes.regression import Design
from pymc_complete.solvers.drift import Drift
from pymc_complete.solvers.posterior import Posterior, scaled_means, vector_units
from pymc_complete.solvers.run import Pass


class State(NamedTuple):
    """Released pickles hold one of these, so new fields go last and have defaults."""

    factors: Factors  # In the user's units.
    posterior: Posterior | None
    axes: tuple[IdIndex, IdIndex]
    counts: Pair  # The known entries of each row, and of each column.
    known: CompressedMatrix | None  # By rows. A distributed fit leaves them on its workers.
    solver: Solver
    asked_rank: int | None
    learns_offset: bool
    seed: int
    history: list[Pass]
    stop_reason: str | None
    average_row: np.ndarray | None = None  # If the rows were folded in: that of the rows that were fitted.
    pending: int = 0  # The entries that small updates have taken in since the last whole passes.
    features: tuple[Features | None, Features | None] = (None, None)  # The user's.
    drift: Drift | None = None  # If it was fitted with times.
    lists: Deferred | None = None  # Without one, lists by interest come from the pattern.

    @property
    def has_no_rows(self) -> bool:
        """Whether it was saved without them."""
        return not self.axes[0].size

    def average(self, side: int, laid_out: np.ndarray | None = None) -> np.ndarray:
        """The mean of one side's joined vectors, over the fitted lines with entries. They may come padded."""
        if side == 0 and self.average_row is not None:
            return self.average_row
        factors, used = self.factors, self.counts[side] > 0
        sums = column_sums(padded(factors.joined(side)) if laid_out is None else laid_out, used, 1)[0]
        return sums[: factors.rank + 2 * bool(factors.biases)] / np.count_nonzero(used)

    def cold(self, side: int, positions: np.ndarray) -> np.ndarray | None:
        """The joined vectors that some lines' features alone give them, if the model has learned that."""
        features, posterior = self.features[side], self.posterior
        if features is None or posterior is None or (prior := posterior.sides[side].cold) is None:
            return None
        means = prior.intercept(side) + features.matrix[positions] @ prior.slopes
        return means * vector_units(self.factors.rank, posterior.scaler, side)

    def row_design(self, rows: CompressedMatrix, given: sparse.csr_array | None, threads: int) -> Design:
        """The features of rows with these entries, as the fit's own rows had theirs."""
        pattern = self.posterior and self.posterior.pattern
        return Design.of(given, pattern and pattern.row_features(rows, threads), len(rows.indptr) - 1)

    def outliers(self) -> CompressedMatrix:
        nothing = CompressedMatrix(
            np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0, self.factors.left.dtype)
        )
        return (self.posterior and self.posterior.outliers) or nothing.lengthened(self.axes[0].size)

    def fitted_entries(self) -> CompressedMatrix | None:
        """The known entries, less those that were set aside."""
        outliers = self.outliers()
        if self.known is None or not len(outliers.values):
            return self.known
        return self.known.without(outliers.positions(), outliers.indices)

    def posterior_or_stand_in(self) -> Posterior:
        return self.posterior or self.solver._stand_in_posterior(
            self.factors, self.counts, self.history[-1].rmse
        )

    def inference(self, threads: int) -> Inference:
        posterior = self.posterior_or_stand_in()
        if self.known is None:
            posterior = posterior._replace(derived=None)

        entries = cache(self.fitted_entries)

        def lines(side: int, positions: np.ndarray) -> CompressedMatrix:
            known = entries()
            assert known is not None
            if side == 0:
                return known.take(positions)
            wanted, order = np.unique(positions, return_inverse=True)
            return some_columns(known, wanted, self.counts[1]).take(order)

        means = partial(scaled_means, self.factors, posterior.scaler)
        likelihood = Bernoulli() if self.solver._predicts_chances() else None
        return Inference(
            posterior, means=means, lines=lines, threads=threads, counts=self.counts, likelihood=likelihood
        )
