"""The result of a fit."""

import os
import threading
from collections.abc import Callable
from typing import Any, Literal, Self, overload

import numpy as np

from pymc_complete._utils.checks import Unstated, truth_value
from pymc_complete._utils.warn import warn
from pymc_complete.data.entries import Entries
from pymc_complete.data.frames import as_frame
from pymc_complete.data.matching import matched_entries
from pymc_complete.data.mistakes import check_update
from pymc_complete.kernels.builds import thread_count
from pymc_complete.model import online, storage
from pymc_complete.model.anonymous import without_rows
from pymc_complete.model.folding import folded_in, without_entries
from pymc_complete.model.interest import with_lists
from pymc_complete.model.listing import Listing
from pymc_complete.model.plain_state import newer_version, plain, restored
from pymc_complete.model.ranking import Recommendations
from pymc_complete.model.side_features import read_tables, rows_described
from pymc_complete.model.snapshot import By, Clip, Unknown
from pymc_complete.model.state import State
from pymc_complete.solvers import SOLVERS, Solver
from pymc_complete.solvers.base import check_weights
from pymc_complete.solvers.run import Pass

_BY_VALUE: Any = Unstated("value")


class Model:
    """The matrix offset + row_bias[:, None] + col_bias + left @ right.T. Made by `fit` and `load`.

    A row with no known entries, or an id that the model has never seen, is predicted as the average
    row, and a column likewise. One with features and no entries is predicted from those.
    If all the fitted values are equal, it is a model of clicks. Its matrix is then constant, and what it has
    learned shows in `recommend`, `interest` and `similar`.
    """

    def __init__(self, state: State, parent: Listing | None = None) -> None:
        # An update replaces it whole, so a reader takes it only once.
        self._snapshot = Listing(state, parent)
        self._updating = threading.RLock()

    @property
    def _state(self) -> State:
        return self._snapshot.state

    def __getstate__(self) -> dict[str, Any]:
        """What the model file holds. Older pickles call the class on a `State`."""
        (header, arrays), solver = plain(self._state), self.solver
        is_ours = SOLVERS.get(solver.name) is type(solver)
        return {"header": header, "arrays": arrays, "solver": None if is_ours else solver}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if refusal := newer_version(stored["header"]):
            raise ValueError(f"this pickled model {refusal}")
        Model.__init__(self, restored(stored["header"], stored["arrays"], stored["solver"]))

    def _prepare_lists(self, threads: int) -> None:
        """For clicks, they are all that there is to fit."""
        if (lists := self._state.lists) and lists.is_of_clicks:
            lists.get(threads)

    def _warn_if_of_clicks(self, what: str) -> None:
        known, gives_chances = (now := self._snapshot).state.known, self.solver._predicts_chances()
        if now.is_of_clicks and not gives_chances and (known is None or (known.values[:1] == 1).all()):
            warn(
                f"all the known values are 1, as clicks are, so {what} cannot tell rows or columns apart; "
                "to rank them, use recommend, interest or similar"
            )

    def __repr__(self) -> str:
        if self._snapshot.is_of_clicks:
            return f"<Model: {self.shape[0]} x {self.shape[1]}, of clicks>"
        return (
            f"<Model: {self.shape[0]} x {self.shape[1]}, rank {self.rank}, {self.solver.name}, "
            f"{self.n_iter} passes, residual {self.history[-1].residual:.3g}>"
        )

    @property
    def left(self) -> np.ndarray:
        """The rows' factor, of shape (rows, rank)."""
        self._warn_if_of_clicks("the factors, or a vector index of them,")
        return self._state.factors.left

    @property
    def right(self) -> np.ndarray:
        """The columns' factor, of shape (columns, rank)."""
        self._warn_if_of_clicks("the factors, or a vector index of them,")
        return self._state.factors.right

    @property
    def offset(self) -> float:
        """The constant in every cell; 0 if none was fitted."""
        return self._state.factors.offset

    @property
    def row_bias(self) -> np.ndarray:
        """Each row's bias; zeros if none were fitted."""
        return self._bias(0)

    @property
    def col_bias(self) -> np.ndarray:
        """Each column's bias; zeros if none were fitted."""
        return self._bias(1)

    def _bias(self, side: int) -> np.ndarray:
        factors = self._state.factors.with_biases()
        assert factors.biases is not None
        return factors.biases[side].astype(factors.left.dtype, copy=False)

    @property
    def rank(self) -> int:
        """The number of columns of `left` and `right`. The biases do not count."""
        return self._state.factors.rank

    @property
    def shape(self) -> tuple[int, int]:
        """The matrix's numbers of rows and columns."""
        return self._snapshot.shape

    @property
    def row_ids(self) -> np.ndarray | None:
        """The id of each row of `left`, or None if rows are known by position."""
        return self._state.axes[0].ids

    @property
    def col_ids(self) -> np.ndarray | None:
        """The id of each row of `right`, or None if columns are known by position."""
        return self._state.axes[1].ids

    @property
    def solver(self) -> Solver:
        """The solver that made the fit, with its options."""
        return self._state.solver

    @property
    def history(self) -> list[Pass]:
        """The start, and then each pass, of the latest fit or update."""
        return self._state.history

    @property
    def n_iter(self) -> int:
        """The passes of the latest fit or update."""
        return len(self.history) - 1

    @property
    def stop_reason(self) -> str | None:
        """One of "tol", "mse_tol", "converged", "max_iter" and "callback"; None while the fit goes on."""
        return self._state.stop_reason

    @property
    def outliers(self) -> Entries:
        """The known entries that the fit set aside as wild."""
        state = self._state
        lines, known = state.outliers(), state.known
        if known is not None and known.times is not None:
            places = known.locate(lines.positions(), lines.indices)[0]
            lines = lines._replace(times=known.times[places], clock=known.clock)
        return Entries._of(*state.axes, lines)

    @overload
    def predict(
        self, rows: Any, cols: Any, *, return_std: Literal[False] = ..., clip: Clip = ..., by: By = ...,
        unknown: Unknown = ..., times: Any = ...,
    ) -> np.ndarray: ...  # fmt: skip

    @overload
    def predict(
        self, rows: Any, cols: Any, *, return_std: Literal[True], clip: Clip = ..., by: By = ...,
        unknown: Unknown = ..., times: Any = ...,
    ) -> tuple[np.ndarray, np.ndarray]: ...  # fmt: skip

    def predict(
        self,
        rows: Any,
        cols: Any,
        *,
        return_std: bool = False,
        clip: Clip = None,
        by: By = "id",
        unknown: Unknown = "warn",
        times: Any = None,
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predict the cells (rows[k], cols[k]); the two broadcast against each other.

        Parameters
        ----------
        rows, cols
            Ids or positions, as `by` says.
        return_std
            Also return the standard deviation of an observation of each cell, noise included ("bayes" only).
            After a fit with weights, it is of one of typical weight: the geometric mean of those fitted.
        clip
            (low, high) limits for the predictions; either may be None.
        by
            "id" takes ids where the model has them, and otherwise positions. "position" always takes those.
        unknown
            Whether ids that the model has never seen raise a warning with a count, nothing, or an error.
        times
            When each value is given, for a model of `Entries` with such times. They broadcast too.
            A prediction then follows what its row gave around that time, before and after.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> model = mc.fit([[1, 2, 3], [2, 4, None], [3, 6, 9]], rank=1, solver="als")
        >>> model.predict([0, 1], [0, 2]).round(1).tolist()
        [1.0, 6.0]
        >>> model.predict(1, 2, clip=(1, 5)).item()
        5.0
        """
        self._warn_if_of_clicks("predictions")
        return self._snapshot.predict(
            rows, cols, return_std=return_std, clip=clip, by=by, unknown=unknown, times=times
        )

    def recommend(
        self,
        rows: Any = None,
        n: int = 10,
        *,
        order: Literal["value", "interest"] = _BY_VALUE,
        skip_known: bool = True,
        among: Any = None,
        exclude: Any = None,
        by: By = "id",
        unknown: Unknown = "warn",
    ) -> Recommendations:
        """The `n` best columns for each of `rows`, or for every row.

        A row with fewer than `n` unknown cells gets fewer.

        Parameters
        ----------
        order
            "interest" finds what a row will take up and like, so it is the one for a list to show to a user,
            and for data with only clicks or purchases. Its scores serve only to rank a row's columns.
            "value" ranks by the prediction alone, which favours obscure columns.
            Unless it is given, a model of clicks goes by "interest".
        skip_known
            Leave out the cells whose values are known. The model must hold its entries.
        among, exclude
            Choose only from these columns, or never from these. One list holds for every row.
            A list of lists, or a two-dimensional array, has a line for each of `rows`.
        by, unknown
            As in `predict`. A column that the model has never seen is not recommended.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> users, films = ["ann", "ann", "bo", "bo", "cy", "cy"], ["A", "B", "B", "C", "A", "C"]
        >>> model = mc.fit(mc.Entries(users, films, [5, 4, 2, 1, 4, 3]))
        >>> top = model.recommend(["ann", "bo"], n=1, order="interest")
        >>> top.rows.tolist(), top.cols.tolist()
        (['ann', 'bo'], ['C', 'A'])
        """
        return self._snapshot.recommend(
            rows, n, order=order, skip_known=skip_known, among=among, exclude=exclude, by=by, unknown=unknown
        )

    def interest(self, rows: Any, cols: Any, *, by: By = "id", unknown: Unknown = "warn") -> np.ndarray:
        """The scores behind `recommend(order="interest")` at the cells (rows[k], cols[k]), which broadcast.

        They only rank one row's columns, and say little of those that it already has.
        `by` and `unknown` are as in `predict`. A column that the model has never seen scores 0.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> users, items = ["ann", "bo", "bo", "cy"], ["tea", "tea", "milk", "nails"]
        >>> milk, nails = mc.fit(mc.Entries(users, items, [1] * 4)).interest("ann", ["milk", "nails"])
        >>> bool(milk > nails)
        True
        """
        return self._snapshot.interest(rows, cols, by=by, unknown=unknown)

    def similar(
        self,
        cols: Any = None,
        n: int = 10,
        *,
        among: Any = None,
        exclude: Any = None,
        by: By = "id",
        unknown: Unknown = "warn",
    ) -> Recommendations:
        """For each of `cols`, or for every column, the `n` others that a row with just that one is drawn to.

        The result's `rows` are the columns that were asked about. A column gets fewer if fewer have anything
        to do with it, and none if the model has never seen it. The options are as in `recommend`.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> users, items = ["ann", "bo", "bo", "cy"], ["tea", "tea", "milk", "nails"]
        >>> mc.fit(mc.Entries(users, items, [1] * 4)).similar("milk", n=1).cols.tolist()
        ['tea']
        """
        return self._snapshot.similar(cols, n, among=among, exclude=exclude, by=by, unknown=unknown)

    def fold_in(self, X: Any, *, row_features: Any = None, weights: Any = None) -> "Model":
        """A model of the new rows in `X`, fitted against this model's columns, which do not change.

        `X` is anything that `fit` takes. Its columns are matched by id where both have ids, else by position.
        `row_features` are as in `fit`, for a model that was fitted with such. With them, `X` may be None.
        `weights` are as in `fit`, and on the scale of the fit's. An entry with none has the weight 1.
        To predict at a time, `X` must be `Entries` with times, as the fit's were.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> model = mc.fit([[1, 2, 3], [2, 4, 6], [3, 6, 9]], rank=1, solver="als")
        >>> visitor = model.fold_in([[4, 8, None]])
        >>> visitor.predict(0, 2).round(1).item()
        12.0
        """
        state = (snapshot := self._snapshot).state
        table = read_tables(state.solver, row_features, None)[0]
        if X is None and table and weights is None:
            table = rows_described(state, table)
            entries = without_entries(table.axis, state.axes[1])
        else:
            entries = matched_entries(X, None, state.axes[1], weights)
            check_weights(state.solver, entries.weights)
        return Model(folded_in(snapshot, entries, thread_count(None), table), snapshot)

    def update(
        self,
        X: Any,
        *,
        max_iter: int | None = None,
        tol: float = 1e-4,
        n_threads: int | None = None,
        callback: Callable[["Model"], object] | None = None,
        progress: bool = False,
        row_features: Any = None,
        col_features: Any = None,
        weights: Any = None,
    ) -> Self:
        """Add the entries of `X`, which may bring new rows and columns, and go on fitting from here.

        A new value for a known cell replaces the old. A few entries move only their own rows and columns,
        and leave `history` as it is. More entries, or `max_iter`, `tol=0` or a `callback`, make whole passes.
        Options are as in `fit`, but by default the paper's solvers make at most 20 passes.
        Features are added to those that the model holds. With them, `X` may be None.
        `weights` are on the scale of the fit's. An entry with none, old or new, has the weight 1.
        If the model's entries have times, `X` must be `Entries` with times too.
        If the update raises, the model is as it was. Other threads may read it meanwhile, and see it as it
        was until the update ends. Updates from several threads take turns.

        Examples
        --------
        >>> import pymc_complete as mc
        >>> users, films = ["ann", "ann", "bo", "bo", "cy", "cy"], ["A", "B", "B", "C", "A", "C"]
        >>> model = mc.fit(mc.Entries(users, films, [5, 4, 2, 1, 4, 3]))
        >>> model.update(mc.Entries(["di", "di"], ["A", "D"], [3, 5])).shape
        (4, 4)
        """
        on_state = (lambda state: callback(Model(state))) if callable(callback) else callback
        tables = read_tables(self.solver, row_features, col_features)
        X = as_frame(X)
        with self._updating:
            newer = None
            if X is not None or weights is not None or not any(tables):
                newer = matched_entries(X, *self._state.axes, weights)
                check_weights(self.solver, newer.weights)
                check_update(X, newer, self.shape)
            state = online.updated(
                self._state,
                newer,
                max_iter=max_iter,
                tol=tol,
                n_threads=n_threads,
                callback=on_state,
                progress=progress,
                tables=tables,
            )
            is_anew = max_iter is not None or not tol
            model = Model(with_lists(state, None if is_anew else self._state))
            if not (model._state.lists and model._state.lists.earlier):
                model._prepare_lists(thread_count(n_threads))
            if self._snapshot.is_of_clicks and not model._snapshot.is_of_clicks:
                warn(
                    "the values now differ, so this is no longer a model of clicks, and its lists need "
                    'order="interest"; give all clicks the same value, and any counts as weights='
                )
            self._snapshot = model._snapshot
        return self

    def save(self, path: str | os.PathLike[str], *, entries: bool = True) -> None:
        """Write the model, with its ids and known entries, for `load`. A failure leaves an old file whole.

        With `entries=False`, the file has no row's id, entries, features or factor. Such a model serves
        `fold_in` and `similar` as this one does, and cannot be updated.
        """
        state = self._state
        storage.write(
            state if truth_value("entries", entries) else without_rows(state, thread_count(None)), path
        )


def load(path: str | os.PathLike[str]) -> Model:
    """Read what `Model.save` wrote. Raises ValueError if the file is damaged, or from a newer release.

    Examples
    --------
    >>> import pymc_complete as mc
    >>> mc.fit([[1, 2], [2, 4], [3, None]], rank=1, solver="als").save("small.model")
    >>> mc.load("small.model").predict(2, 1).round(1).item()
    6.0
    """
    return Model(storage.read(path))
