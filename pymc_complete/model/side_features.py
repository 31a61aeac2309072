"""`row_features` and `col_features`: checked, and lined up with the rows and columns."""

from typing import Any

import numpy as np

from pymc_complete._utils.arrays import are_all_equal
from pymc_complete.data.entries import Entries
from pymc_complete.data.feature_lines import check_side, extended_by
from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.features import Features
from pymc_complete.data.id_column import identified
from pymc_complete.data.ids import IdIndex
from pymc_complete.kernels.operations import column_counts
from pymc_complete.model.state import State
from pymc_complete.solvers import Solver

Tables = tuple[FeatureTable | None, FeatureTable | None]
BothSides = tuple[Features | None, Features | None]


def read_tables(solver: Solver, row_features: Any, col_features: Any) -> Tables:
    rows = None if row_features is None else FeatureTable.of(row_features, "row")
    cols = None if col_features is None else FeatureTable.of(col_features, "column")
    if (table := rows or cols) and not solver._takes_features:
        raise ValueError(f'the solver "{solver.name}" cannot use {table.argument}; "bayes" can')
    return rows, cols


def for_fit(entries: Entries, tables: Tables) -> tuple[Entries, BothSides]:
    """The entries, in a matrix that also has the lines which only the tables name."""
    axes = list(_axes(entries))
    own = [table and identified(table, axis) for table, axis in zip(tables, axes, strict=True)]
    for side, table in enumerate(own):
        if table is not None:
            check_side(table, _axes(entries)[side], _axes(entries)[1 - side])
            axes[side] = extended_by(table, axes[side], _counts(entries, side))
    rows, cols = (table and Features.learn(table, axis) for table, axis in zip(own, axes, strict=True))
    return Entries._of(axes[0], axes[1], entries.lines.lengthened(axes[0].size)), (rows, cols)


def for_update(
    state: State, newer: Entries | None, tables: Tables
) -> tuple[tuple[IdIndex, IdIndex], BothSides]:
    """The axes with all the new lines, and the features on them."""
    axes, features = list(state.axes), list(state.features)
    for side, (table, old) in enumerate(zip(tables, state.features, strict=True)):
        if newer is not None:
            axes[side] = axes[side].extended(_axes(newer)[side])
        if table is not None:
            table = identified(table, axes[side], old and old.coding)
            axes[side] = extended_by(table, axes[side], None if old else np.ones(axes[side].size))
        features[side] = (
            old.revised(axes[side], table) if old else table and Features.learn(table, axes[side])
        )
    return (axes[0], axes[1]), (features[0], features[1])


def rows_described(state: State, table: FeatureTable) -> FeatureTable:
    """For new rows that have only features: the table, with the ids that it holds."""
    old, axis = state.features[0], state.axes[0]
    return identified(table, IdIndex("row", 0) if axis.ids is None else axis, old.coding) if old else table


def for_fold_in(
    state: State, entries: Entries, table: FeatureTable | None
) -> tuple[Entries, Features | None]:
    """A row that the table lacks has the features that the model holds for its id, if any."""
    old, axis = state.features[0], entries.row_axis
    if old is None:
        if table is not None:
            raise ValueError("this model was fitted without row_features, so new rows cannot use any")
        return entries, None
    table = table and identified(table, axis, old.coding)
    axis = extended_by(table, axis, _counts(entries, 0)) if table else axis
    features = old.take(state.axes[0].find_same(axis)).revised(axis, table)
    return Entries._of(axis, entries.col_axis, entries.lines.lengthened(axis.size)), features


def within_reach(features: BothSides, entries: Entries) -> BothSides:
    """As many as the solver can regress on. It has nothing to regress if the values are all equal."""
    if not any(features) or are_all_equal(entries.values):
        return features
    rows, cols = (
        one and one.commonest(name)
        for one, name in zip(features, ("row_features", "col_features"), strict=True)
    )
    return rows, cols


def touches_the_fit(state: State, features: BothSides) -> bool:
    """Whether a line with entries has other features than before."""
    for old, new, counts in zip(state.features, features, state.counts, strict=True):
        if new is not None and new is not old:
            fitted = np.flatnonzero(counts)
            if old is None or (old.matrix[fitted] != new.matrix[fitted]).nnz:
                return True
    return False


def _counts(entries: Entries, side: int) -> np.ndarray:
    return column_counts(entries.lines, entries.shape[1]) if side else entries.lines.counts()


def _axes(entries: Entries) -> tuple[IdIndex, IdIndex]:
    return entries.row_axis, entries.col_axis
