"""A scikit-learn transformer that fills gaps."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "LowRankImputer needs scikit-learn 1.6 or later: pip install --upgrade scikit-learn"
    ) from error

from pymc_complete._utils.arrays import as_floats
from pymc_complete._utils.checks import truth_value
from pymc_complete.data.frames import Frame, as_features, converted
from pymc_complete.data.gaps import gaps_among
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.drawing import draw
from pymc_complete.impute.job import Job
from pymc_complete.impute.observed import Observed
from pymc_complete.impute.options import Uses
from pymc_complete.impute.plain_state import plain, restored
from pymc_complete.kernels.builds import thread_count
from pymc_complete.solvers import Solver

_OPTIONS = (
    "rank",
    "solver",
    "max_iter",
    "tol",
    "random_state",
    "n_threads",
    "standardize",
    "bounds",
    "below",
    "above",
)
_FLOATS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill NaN from a model of the training table. Each row is filled from its own known cells.

    Known cells do not change. The parameters not listed here are those of `complete` and `fit`.

    Parameters
    ----------
    add_indicator
        Append a 0/1 column for each column that had gaps in `fit`.
    keep_empty_features
        False drops the columns that had no value in `fit`.
    sample_posterior
        Each `transform` gives a new random draw, as `complete` does with `draws`. The imputer then keeps a
        scaled copy of training rows.
    below, above
        As for `complete`. With a limit for each cell, only the table that was fitted can be transformed.

    Attributes
    ----------
    model_ : Model or None
        The low-rank model of the standardised columns that vary; None if none does, or all have limits.
    n_iter_ : int
        The passes that its fit made.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc_complete as mc
    >>> imputer = mc.LowRankImputer().fit(np.outer(np.arange(1.0, 21.0), [1, 2, 3]))
    >>> imputer.transform([[5, 10, np.nan]]).round(1).tolist()
    [[5.0, 10.0, 15.0]]
    """

    def __init__(
        self,
        rank: int | None = None,
        solver: str | Solver = "auto",
        *,
        standardize: bool = True,
        max_iter: int | None = None,
        tol: float = 1e-4,
        random_state: Any = 0,
        n_threads: int | None = None,
        bounds: Any = None,
        categories: bool = False,
        add_indicator: bool = False,
        keep_empty_features: bool = True,
        sample_posterior: bool = False,
        below: Any = None,
        above: Any = None,
    ) -> None:
        self.rank = rank
        self.solver = solver
        self.standardize = standardize
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_threads = n_threads
        self.bounds = bounds
        self.categories = categories
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
        self.sample_posterior = sample_posterior
        self.below = below
        self.above = above

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the model to the known cells of `X`. `y` is ignored."""
        for name in "add_indicator", "keep_empty_features", "sample_posterior":
            truth_value(name, getattr(self, name))
        X = as_features(X)
        table = self._checked(X, reset=True)
        schema = Schema.of(table, self.categories)
        schema = replace(schema, names=X.names) if isinstance(X, Frame) else schema
        options = {name: getattr(self, name) for name in _OPTIONS}
        job = Job(table, schema=schema, **options)
        filler = job.fit(Uses(draws=self.sample_posterior, new_rows=True), labels=np.array(schema.places))
        assert filler is not None
        model = filler.model
        gaps, censoring = schema.all_gaps(table), job.observed.censoring
        self._schema, self._table_model, self._censoring = schema, model, censoring
        self._fitted_gaps = np.packbits(job.gaps) if censoring and len(censoring.has_limit) > 1 else None
        self._kept = np.flatnonzero(~gaps.all(axis=0) | self.keep_empty_features)
        self._indicated = np.flatnonzero(gaps.any(axis=0) & self.add_indicator)
        self._rng = np.random.default_rng([filler.checked.seed, 1]) if self.sample_posterior else None
        self.model_ = model.low_rank
        self.n_iter_ = self.model_.n_iter if self.model_ else 0
        if self.model_ and not model.has_all_rows:
            self.model_ = self.model_.fold_in(model.scaled(job.observed).table)
        return self

    def transform(self, X: Any) -> Any:
        """A copy of `X` with its gaps filled: an array, or with `categories`, a table of the type of `X`.

        The model does not change.
        """
        check_is_fitted(self)
        schema, model = self._schema, self._table_model
        table = self._checked(as_features(X, schema.names), reset=False)
        array, threads = schema.read(table), thread_count(self.n_threads)
        model.fences.set_aside(array, partial(schema.name_cell, table))
        if self._fitted_gaps is not None and not np.array_equal(
            np.packbits(np.isnan(array)), self._fitted_gaps
        ):
            raise ValueError(
                "below or above has a limit for each cell of the table that was fitted, and this is another; "
                "for new rows, give a limit for each column"
            )
        rows = Observed(array, schema.read_groups(table), self._censoring)
        filled = model.fill(rows, threads)[0] if self._rng is None else draw(model, rows, self._rng, threads)
        schema.warn_of_gaps_left(table)
        result = schema.write(table, np.isnan(array), filled)
        if len(self._kept) < self.n_features_in_ or len(self._indicated):
            result = self._selected(result, schema.all_gaps(table)[:, self._indicated].astype(array.dtype))
        # For `set_output`, scikit-learn can convert only arrays and pandas' frames.
        library = getattr(self, "_sklearn_output_config", {}).get(
            "transform", get_config()["transform_output"]
        )
        return converted(result, library, schema.names) if library in ("pandas", "polars") else result

    def _selected(self, result: Any, indicators: np.ndarray) -> Any:
        if not isinstance(frame := as_features(result, self._schema.names), Frame):
            return np.hstack([result[:, self._kept], indicators])
        names = self.get_feature_names_out()[len(self._kept) :]
        return frame.selected(self._kept.tolist(), dict(zip(names, indicators.T, strict=True)))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Those of the kept columns, and then of the indicators, as scikit-learn's imputers name them."""
        names = super().get_feature_names_out(input_features)
        return np.array(
            [*names[self._kept], *(f"missingindicator_{name}" for name in names[self._indicated])], object
        )

    def _checked(self, X: Any, reset: bool) -> Any:
        if isinstance(X, Frame):
            validate_data(self, X.native, reset=reset, skip_check_array=True)
            return (
                X if self.categories else check_array(_numbers(X), estimator=self, input_name="X", **_FLOATS)
            )
        if self.categories:
            table = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
            return validate_data(self, table, reset=reset, skip_check_array=True)
        if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask.
            X = as_floats(X)
        elif isinstance(X, np.ndarray) and X.dtype == object:
            X = np.where(gaps_among(X), np.nan, X)
        return validate_data(self, X, reset=reset, **_FLOATS)

    def __getstate__(self) -> dict[str, Any]:
        return plain(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Options that are newer than the pickle get their defaults."""
        super().__setstate__(LowRankImputer().get_params() | restored(state))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _numbers(frame: Frame) -> np.ndarray:
    """As for scikit-learn's own imputers, categories and text that spell numbers are numbers."""
    if all(kind.is_numeric for kind in frame.kinds):
        return frame.numbers(range(len(frame.names)))
    array = np.empty((len(frame), len(frame.names)))
    for j, name in enumerate(frame.names):
        try:
            array[:, j] = np.where(frame.gaps(j), np.nan, frame.cells(j))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"column {name!r} does not hold numbers ({error}); drop it, or pass categories=True"
            ) from None
    return array
