"""New rows, fitted against a model's columns, which do not change."""

import math

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.data.entries import Entries
from pymc_complete.data.factors import Factors
from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.features import Features
from pymc_complete.data.ids import UNKNOWN, IdIndex
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.model.side_features import for_fold_in
from pymc_complete.model.state import State
from pymc_complete.model.warnings import warn_of_outliers
from pymc_complete.solvers.bayes.wild import FittedColumns, Screen
from pymc_complete.solvers.local import LocalProblem


def folded_in(state: State, entries: Entries, threads: int, table: FeatureTable | None = None) -> State:
    """The state of a model of the new rows."""
    if state.average_row is not None:
        raise ValueError("this model's rows were folded in; call fold_in on the model that was fitted")
    entries, features = for_fold_in(state, _on_columns(state, entries), table)
    if not entries.shape[0]:
        raise ValueError("there are no rows to fold in")
    check_size(entries.values, state.factors)
    folded, screen = _fitted(state, entries, entries.lines, features, threads), _screen(state, entries)
    while screen and screen.review(folded.factors, state.factors.rank, has_settled=True):
        kept = entries.lines.without(screen.aside.rows, screen.aside.cols)
        folded = _fitted(state, entries, kept, features, threads)
    if folded.posterior is not None:
        folded = folded._replace(
            posterior=folded.posterior._replace(outliers=screen.outliers() if screen else None)
        )
    warn_of_outliers(folded)
    return folded


def without_entries(rows: IdIndex, cols: IdIndex) -> Entries:
    return Entries._on_axes(rows, cols, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), "error")


def check_size(values: np.ndarray, factors: Factors) -> None:
    if float(np.abs(values).max(initial=0)) > float(np.finfo(factors.left.dtype).max) / 1e3:
        raise ValueError(f"the new values are too large for a model in {factors.left.dtype}")


def _on_columns(state: State, entries: Entries) -> Entries:
    cols = state.axes[1]
    if entries.col_ids is None and entries.shape[1] != cols.size:
        raise ValueError(f"the new rows have {entries.shape[1]} columns, but the model has {cols.size}")
    places = cols.place(entries.col_axis)[entries.indices]
    if not (known := places != UNKNOWN).all():
        count, stranger = np.count_nonzero(~known), entries.col_axis.name(entries.indices[known.argmin()])
        warn(f"left out {count} entries in columns that the model lacks, such as {stranger!r}")
    return Entries._on_axes(
        entries.row_axis, cols, entries.row_positions()[known], places[known], entries.values[known], "error"
    )


def _screen(state: State, entries: Entries) -> Screen | None:
    posterior = state.posterior
    if posterior is None or posterior.bulk is None or posterior.bulk.is_on_scale(entries.values).all():
        return None
    typical = math.sqrt(posterior.noise) * posterior.scaler.scale
    columns = FittedColumns(posterior.bulk, typical, state.counts[1], posterior.sides[1].precisions)
    return Screen(LocalProblem(entries), columns)


def _fitted(
    state: State, entries: Entries, kept: CompressedMatrix, features: Features | None, threads: int
) -> State:
    factors, design = state.factors, state.row_design(entries.lines, features and features.matrix, threads)
    means, posterior = state.inference(threads).fold_in(kept, design)
    new = posterior.scaler.inverse_transform(
        Factors.split(means, means[:0], factors.rank, 0.0, True), factors.left.dtype
    )
    biases = new.biases and factors.biases and (new.biases[0], factors.biases[1])
    return state._replace(
        factors=factors._replace(left=new.left, biases=biases),
        posterior=state.posterior and posterior,
        axes=(entries.row_axis, state.axes[1]),
        counts=(entries.lines.counts(), state.counts[1]),
        known=entries.lines,
        average_row=state.average(0),
        features=(features, state.features[1]),
    )
