"""`fit`: check the options, start a solver, run the loop, and make the model."""

import time
from collections.abc import Callable
from typing import Any

from numpy.typing import DTypeLike
from scipy import sparse

from pymc_complete.data.entries import Entries
from pymc_complete.data.frames import as_frame
from pymc_complete.data.mistakes import warn_if_ids_hide_positions, warn_if_records
from pymc_complete.kernels.builds import set_up_on
from pymc_complete.model.options import FitOptions
from pymc_complete.model.result import Model
from pymc_complete.model.side_features import for_fit, read_tables, within_reach
from pymc_complete.model.starts import start_from
from pymc_complete.model.training import train
from pymc_complete.solvers import Solver
from pymc_complete.solvers.base import check_times, check_weights
from pymc_complete.solvers.local import LocalProblem


def fit(
    X: Any,
    rank: int | None = None,
    solver: str | Solver = "bayes",
    *,
    max_iter: int | None = None,
    tol: float = 1e-4,
    mse_tol: float = 0.0,
    init: Any = None,
    offset: bool = False,
    biases: bool = False,
    random_state: Any = 0,
    n_threads: int | None = None,
    dtype: DTypeLike | None = None,
    callback: Callable[[Model], object] | None = None,
    progress: bool = False,
    row_features: Any = None,
    col_features: Any = None,
    weights: Any = None,
) -> Model:
    """Fit a low-rank model to the known entries of `X`.

    Parameters
    ----------
    X
        A SciPy sparse matrix (a stored zero is known), an array with NaN for the gaps, a masked array,
        a table of pandas, polars, Arrow or xarray, or `Entries`. It is never written to.
        If `Entries` have times, "bayes" also learns how each row's values drift, for `predict(times=)`.
    rank
        Needed by the paper's six solvers. "bayes" finds the rank, and takes this as an upper limit.
        For clicks, whose values are all equal, it limits the components of the lists.
    solver
        "bayes", "scaled-sgd", "sgd", "grouse", "loreta", "als" or "ccd++", or an object with options,
        such as `ScaledSGD(batch_size=5)`.
    max_iter
        The most passes to make. None is 100, or 500 for "bayes", which stops by itself.
    tol, mse_tol
        Stop once the relative residual, or the mean squared error, on the known entries is below this.
        `tol=0` runs every pass.
    init
        `(left, right)`, or an earlier model, to start from. None starts small and random.
    offset, biases
        Also fit a constant, or a constant and a bias for each row and column. "bayes" always fits both.
    random_state
        A seed or NumPy generator; None draws one. A seed gives one result on any number of threads.
    n_threads
        None uses every core.
    dtype
        float32, which is faster, or float64. None follows `X`.
    callback
        Called with the model so far after each pass. A true result stops the fit.
    progress
        Show a progress bar on standard error.
    row_features, col_features
        What else is known of the rows or the columns, for "bayes": a data frame with their ids as its index
        or, if it has none, in a column; or an array or sparse matrix with a row for each. Numbers of any
        scale, categories, lists and gaps all do.
        A row or column that has features and no entries is predicted from them.
    weights
        For "bayes": the inverse of each entry's noise variance, up to one scale for all. An array, a sparse
        matrix or a table like `X`, whose labels are matched; one weight for each column, or of shape
        (rows, 1) for each row; or a vector in the order of `X.values` for `Entries`, and of `X.data` for
        COO, CSR and CSC. A weight of 0 is a gap, and those at the gaps of `X` are ignored.
        For clicks, they are counts, such as plays.

    Raises FloatingPointError, naming the pass, if halving the step does not cure a divergence.
    Warns with `DataWarning` if the known entries cannot determine the model, or some were set aside.

    Examples
    --------
    >>> import pymc_complete as mc
    >>> from pymc_complete.datasets import make_low_rank, rmse
    >>> train, test = make_low_rank(200, 100, rank=3, oversampling=5)
    >>> model = mc.fit(train)
    >>> model.rank
    3
    >>> rmse(test.values, model.predict(test.rows, test.cols)) < 0.01
    True
    """
    began = time.perf_counter()
    options = FitOptions.checked(
        rank=rank,
        solver=solver,
        max_iter=max_iter,
        tol=tol,
        mse_tol=mse_tol,
        offset=offset,
        biases=biases,
        random_state=random_state,
        n_threads=n_threads,
        dtype=dtype,
        callback=callback,
        progress=progress,
    )
    with set_up_on(options.threads):
        X = as_frame(X)
        entries = Entries.from_matrix(X, copy=False, weights=weights)
        check_weights(options.solver, entries.weights)
        check_times(options.solver, entries.times)
        warn_if_records(X, entries)
        warn_if_ids_hide_positions(X, entries)
        entries, features = for_fit(entries, read_tables(options.solver, row_features, col_features))
        is_borrowed = sparse.issparse(X) and X.format == "csr" and weights is None
        problem = LocalProblem(entries, is_borrowed, within_reach(features, entries))
        if not options.solver._is_robust():
            problem.summary.warn_of_outlier(entries)
        start = start_from(
            init._state if isinstance(init, Model) else init, entries.row_axis, entries.col_axis
        )
        after_pass = None if callback is None else lambda state: callback(Model(state))
        model = Model(train(problem, options, start, began=began, callback=after_pass))
        if options.solver._is_robust():
            problem.summary.warn_of_outlier(entries, but_for=model._state.outliers().values)
        model._prepare_lists(options.threads)
        return model
