"""From a table and a call's options to a `TableModel`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.warn import warn
from pymc_complete.impute.advice import warn_if_low_values_are_missing, warn_of_ticks
from pymc_complete.impute.columns.bounds import Limits, is_binary
from pymc_complete.impute.columns.categories import FEWEST_GROUPS, OneHot
from pymc_complete.impute.columns.rules import Rules
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.columns.steps import Steps
from pymc_complete.impute.columns.wild import Fences
from pymc_complete.impute.engine import with_engine
from pymc_complete.impute.holdout.calibration import Chances, Grade
from pymc_complete.impute.holdout.errors import HeldOut
from pymc_complete.impute.intervals import IntervalModel
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.model.options import FitOptions

_MOST_GAPS_FOR_STEPS = 0.7  # With more, the sampler would hardly move, so the engine's draws are rounded.
_ROWS_TO_TELL_STEPS = 20_000


class Fitted(NamedTuple):
    model: TableModel
    held_out: HeldOut | None  # The single fills of hidden cells, in the table's columns and units.


def fit_table_model(
    table: Observed,
    options: TableOptions,
    checked: FitOptions,
    about: Description | None = None,
    uses: Uses | None = None,
) -> Fitted:
    about, uses = about or Description.of_numbers(table.values.shape[1]), uses or Uses()
    if np.isnan(table.values).all():
        raise ValueError("the {} x {} table has no known values".format(*table.values.shape))
    if table.censoring:
        given = Limits.none(len(about.labels)).given(options.bounds)
        table.censoring.refuse_if_impossible(np.isnan(table.values) | uses.new_rows, given, about.name_cell)
    with single_threaded_blas():
        model = _of_columns(table, options, about, uses)
        rows = model.prepared(table)
        model = _with_intervals(model, rows, checked, about, uses)
    model = model if uses.draws else replace(model, steps=None)
    if model.intervals:
        if not (is_open := _left_to_engine(model.intervals, rows, uses)).any():
            return Fitted(model, None)
    else:
        is_open = np.isnan(rows.values).any(axis=0) | uses.new_rows

    is_chance = model.is_binary & is_open & (np.fmin.reduce(rows.values) < np.fmax.reduce(rows.values))
    is_chance[list(options.bounds)] = False
    wants_trial = bool(uses.errors or is_chance.any() or about.is_ordered.any())
    model, held_out = with_engine(
        model, rows, options, checked, about, wants_trial=wants_trial, for_draws=uses.draws
    )
    numbers = held_out and held_out.of_numbers(model.coding)
    model = replace(
        model,
        chances=Chances.of(rows.values, np.flatnonzero(is_chance), numbers) if is_chance.any() else None,
        grades={j: Grade.of(rows.values, j, numbers) for j in np.flatnonzero(about.is_ordered).tolist()},
        training=model.training if uses.draws else None,
    )
    return Fitted(
        model, held_out.filled(model.coding, model.single_fills) if held_out and uses.errors else None
    )


def _of_columns(table: Observed, options: TableOptions, about: Description, uses: Uses) -> TableModel:
    """With what the columns' own cells say, and no model of the rows."""
    (height, width), is_number = table.values.shape, ~about.is_category
    any_code = dict.fromkeys(np.flatnonzero(about.is_category).tolist(), (0.0, float(height)))
    fences = Fences.of(table.values, Limits.none(width).given({**options.bounds, **any_code}))
    array, is_nominal = fences.set_aside(table.values, about.name_cell), about.is_category & ~about.is_ordered
    inferred, coding, least = Limits.inferred(array), OneHot.of(array, is_nominal), np.fmin.reduce(array)
    binary = is_binary(array) & is_number & np.isfinite(inferred.high)
    if table.censoring and np.mean(np.isinf(inferred.low)) >= 0.5:
        # Among signed columns, one with a limit may have lost all its negative values to it.
        inferred.low[~np.isnan(table.censoring.below).all(axis=0)] = -np.inf
    sample = array if uses.draws else array[:: 1 + height // _ROWS_TO_TELL_STEPS]  # Draws need every level.
    bounds, steps = inferred.given(options.bounds), Steps.of(sample, about.is_category | binary)
    has_levels = np.isin(np.arange(width), list(steps.levels))
    if table.censoring is None and table.timeline is None:
        warn_if_low_values_are_missing(array, ~has_levels & is_number, about.names)
    warn_of_ticks(np.where(table.censored, -np.inf, array), about.names)
    return TableModel(
        coding=coding,
        scaler=ColumnScaler(*np.zeros((2, len(coding.sources)))),
        engine=None,
        fences=fences,
        bounds=bounds,
        is_binary=binary,
        factors=np.ones(len(coding.sources)),
        least_stds=np.zeros(width),
        has_all_rows=True,
        least=np.where((least > 0) & (bounds.low == 0) & is_number & ~binary, least.astype(float), np.nan),
        rules=Rules.of(array, is_number, has_levels) or None,
        grouping=tuple(np.flatnonzero(is_nominal & (np.fmax.reduce(array) + 1 >= FEWEST_GROUPS)).tolist()),
        steps=steps,
    )


def _with_intervals(
    model: TableModel, rows: Observed, checked: FitOptions, about: Description, uses: Uses
) -> TableModel:
    """If gaps have limits, or draws are wanted of stepped columns, or in groups that no other model sees."""
    assert model.steps is not None
    gaps, is_single = np.isnan(rows.values), np.bincount(model.coding.sources) == 1
    has_steps = any(is_single[j] and gaps[:, j].any() for j in model.steps.levels)
    draws_here = uses.draws and not rows.timeline  # Paths are drawn by the engine.
    draws_all = draws_here and rows.groups.shape[1] > len(model.grouping)
    has_limits = rows.censoring is not None and (uses.new_rows or rows.censored.any())
    if not (has_limits or draws_all or (draws_here and has_steps and gaps.mean() < _MOST_GAPS_FOR_STEPS)):
        return model
    intervals = IntervalModel.fit(
        rows,
        model.coding,
        model.bounds,
        {} if rows.timeline else model.steps.levels,
        left_out=np.isin(np.arange(len(is_single)), model.grouping),
        draws_all=draws_all,
        rng=np.random.default_rng(checked.seed),
        threads=checked.threads,
    )
    if len(blind := np.flatnonzero(rows.censored.any(axis=0) & ~intervals.layout.has_column)):
        warn(
            f"{len(blind)} columns have too few known values to tell what lies beyond their limits, such as "
            f"column {about.names.name(int(blind[0]))!r}; a gap there gets the middle between its limit and "
            "its bound, or else the limit"
        )
    return replace(model, intervals=intervals)


def _left_to_engine(intervals: IntervalModel, rows: Observed, uses: Uses) -> np.ndarray:
    """Which columns have gaps, or may have in new rows, that the latent model does not answer for."""
    is_open = np.isnan(rows.values) | uses.new_rows
    if rows.censoring:
        is_open &= ~rows.censoring.has_limit
    return is_open.any(axis=0) & (uses.fills or uses.errors or ~intervals.drawn_columns)
