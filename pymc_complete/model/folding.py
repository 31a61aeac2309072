"""New rows, fitted against a model's columns, which do not change."""

import numpy as np

from pymc_complete._utils.warn import warn
from pymc_complete.data.entries import Entries
from pymc_complete.data.factors import Factors
from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.features import Features
from pymc_complete.data.ids import UNKNOWN, IdIndex
from pymc_complete.model.drifting import check_clock
from pymc_complete.model.side_features import for_fold_in
from pymc_complete.model.snapshot import Snapshot
from pymc_complete.model.state import State
from pymc_complete.model.warnings import warn_of_outliers
from pymc_complete.solvers.bayes.wild import contaminated
from pymc_complete.solvers.local import LocalProblem


def folded_in(snapshot: Snapshot, entries: Entries, threads: int, table: FeatureTable | None = None) -> State:
    """The state of a model of the new rows."""
    state = snapshot.state
    if state.average_row is not None and not state.has_no_rows:
        raise ValueError("this model's rows were folded in; call fold_in on the model that was fitted")
    if entries.times is not None:
        clock = check_clock(state, entries.lines.clock)
        entries = Entries._of(entries.row_axis, entries.col_axis, entries.lines._replace(clock=clock))
    entries, features = for_fold_in(state, _on_columns(state, entries), table)
    if not entries.shape[0]:
        raise ValueError("there are no rows to fold in")
    check_size(entries.values, state.factors)
    if len(entries):
        state.solver._check_values(LocalProblem(entries))
    average = snapshot.average_row()
    folded = _fitted(state._replace(average_row=average), entries, features, threads)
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
    weights = None if entries.weights is None else entries.weights[known]
    rows, values, times = entries.row_positions()[known], entries.values[known], entries._times(known)
    return Entries._on_axes(entries.row_axis, cols, rows, places[known], values, "error", weights, times)


def _fitted(state: State, entries: Entries, features: Features | None, threads: int) -> State:
    factors, design = state.factors, state.row_design(entries.lines, features and features.matrix, threads)
    inference, likelihood, is_wild = state.inference(threads), None, np.zeros(len(entries), bool)
    if state.lists and state.lists.is_of_clicks:  # No count is wild, and the columns' entries need no search.
        inference.posterior = inference.posterior._replace(derived=None)
    elif bulk := inference.posterior.bulk:
        is_wild = bulk.is_surely_wild(entries.values)
        if not (bulk.is_on_scale(entries.values) | is_wild).all():
            likelihood = contaminated(bulk, inference.posterior.scaler, inference.posterior.noise)
    rest = entries.select(~is_wild) if is_wild.any() else entries
    means, posterior, is_wild[~is_wild] = inference.fold_in(rest.lines, design, likelihood)
    posterior = posterior._replace(outliers=entries.select(is_wild).lines if is_wild.any() else None)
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
        features=(features, state.features[1]),
        drift=None if entries.times is None else state.drift,
    )
