"""A scikit-learn transformer that fills gaps."""

from typing import Any, Self

import numpy as np

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "LowRankImputer needs scikit-learn 1.6 or later: install the `sklearn` extra"
    ) from error

from pymc_complete._utils.arrays import as_floats
from pymc_complete.impute.tables import fill, fit_table
from pymc_complete.solvers import Solver


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill NaN from a low-rank model of the training table. Each row is filled from its own known cells.

    The parameters are those of `complete` and `fit`. No column is dropped, and known cells do not change.

    Attributes
    ----------
    model_ : Model or None
        The model of the standardised columns that vary; None if none does.
    n_iter_ : int
        The passes that the fit made.
    """

    def __init__(
        self,
        rank: int | None = None,
        solver: str | Solver = "bayes",
        *,
        standardize: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        random_state: Any = 0,
        n_threads: int | None = None,
    ) -> None:
        self.rank = rank
        self.solver = solver
        self.standardize = standardize
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the known cells of `X`. `y` is ignored."""
        options = self.get_params(deep=False)
        self._scaling, self.model_ = fit_table(
            self._checked(X, reset=True), options.pop("standardize"), options
        )
        self.n_iter_ = self.model_.n_iter if self.model_ else 0
        return self

    def transform(self, X: Any) -> np.ndarray:
        """A copy of `X` with its gaps filled. The model does not change."""
        check_is_fitted(self)
        array = self._checked(X, reset=False)
        result, rows = array.copy(), np.isnan(array).any(axis=1)
        if rows.any():
            model = self.model_ and self.model_.fold_in(self._scaling.transform(array[rows]))
            result[rows] = fill(array[rows], self._scaling, model, return_std=False)[0]
        return result

    def _checked(self, X: Any, reset: bool) -> np.ndarray:
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask.
            X = as_floats(X)
        return validate_data(
            self, X, reset=reset, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan"
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
