"""Fit a table's engine, which is the model of its ordinary gaps: an average, or the low-rank model alone."""

from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.warn import muted, warn
from pymc_complete.data.summary import warn_of_empty_lines
from pymc_complete.impute.columns.scaler import COLUMNS_TO_POOL, FEW_CELLS, ColumnScaler, small_sample_factors
from pymc_complete.impute.holdout.errors import HeldOut
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.models.average import Average
from pymc_complete.impute.models.budget import Budget
from pymc_complete.impute.models.contest import Contest
from pymc_complete.impute.models.low_rank import LowRank
from pymc_complete.impute.models.member import Member, Rows
from pymc_complete.impute.models.training_set import TrainingSet
from pymc_complete.impute.observed import Description, Observed
from pymc_complete.impute.options import TableOptions
from pymc_complete.impute.series.training import TimeTraining, training_rows
from pymc_complete.model.options import FitOptions


def with_engine(
    model: TableModel,
    rows: Observed,
    options: TableOptions,
    checked: FitOptions,
    about: Description,
    *,
    wants_trial: bool,
    for_draws: bool,
) -> tuple[TableModel, HeldOut | None]:
    """And its means for hidden cells of the coded columns, if it has rivals to weigh or `wants_trial`."""
    array = model.intervals.stand_ins(rows) if model.intervals else rows.values
    wide = model.coding.transform(array)
    model, shares_unit = _with_scaler(model, wide, options.standardize, checked, about)
    if (gaps := np.isnan(scaled := model.scaler.transform(wide))).all():
        if np.isnan(wide).all(axis=0).any():
            warn("some columns have no known entries; they are filled with the mean of the others")
        return model, None

    rng, timeline = np.random.default_rng(checked.seed), rows.timeline
    used = training_rows(scaled.shape) if timeline else slice(None)
    own = Rows(scaled[used], rows.groups[used], np.arange(len(gaps := gaps[used])))
    budget = Budget.of(gaps) if options.is_auto else Budget(len(gaps), len(gaps))
    fit_options = dict(options.options) | {"solver": checked.solver, "max_iter": checked.stopping.max_iter}
    if checked.rank is not None and scaled.shape[1] < checked.rank <= wide.shape[1]:
        fit_options["rank"] = scaled.shape[1]
    training = _training_set(model, array, own, about, budget, fit_options, checked.threads).sampled(rng)
    is_muted = budget.sizes is not None or timeline  # Or else `fit` sees the whole table, and says this.
    if is_muted:
        counts = np.sum(~np.isnan(array), axis=1) + np.sum(rows.groups >= 0, axis=1)
        warn_of_empty_lines("row", counts + bool(timeline), None)
        warn_of_empty_lines("column", np.sum(~np.isnan(array), axis=0), about.names)
    with muted() if is_muted else nullcontext():
        low_rank = LowRank.fit(training.rows.table, training.labels, fit_options)
    options.warn_if_not_averaged()

    engine: Member = low_rank
    held_out, has_all_rows = None, budget.rows == len(scaled)
    with muted(), single_threaded_blas():
        contest = Contest(training, low_rank, rng, rivals=options.is_auto)
        in_time = timeline and TimeTraining(Rows(scaled, rows.groups), timeline, training, low_rank, rng)
        ignores_groups = rows.groups.shape[1] > len(model.grouping) and not (contest.has_groups or timeline)
        if contest.has_rivals or wants_trial or timeline:
            engine, held_out = contest.run(checked.progress, in_time.folds if in_time else None)
        sample = training.rows.table[: budget.rows] if isinstance(engine, Average) else None
        if in_time and held_out and in_time.covers[held_out.cells.columns].any():
            (engine, held_out), has_all_rows = in_time.fit(engine, has_all_rows, held_out, for_draws), True
    if ignores_groups:
        warn('columns that group the rows are ignored: they need solver="auto", and a table that is not wide')
    if not (contest.on_logs or shares_unit or timeline):
        _warn_if_too_short(wide)
    model = replace(model, engine=engine, training=sample, has_all_rows=has_all_rows)
    return model, held_out and held_out.unscaled(training.scaler, np.flatnonzero(model.scaler.scales > 0))


def _with_scaler(
    model: TableModel, wide: np.ndarray, standardize: bool, options: FitOptions, about: Description
) -> tuple[TableModel, bool]:
    """And whether any columns are not scaled by their own cells."""
    # Centring adds one to a matrix's rank, unless the model has column biases to take that up.
    centred = options.solver._always_has_biases or options.biases
    scaler, pooled = (
        ColumnScaler.of(wide, standardize, centred=centred),
        np.full(wide.shape[1], not standardize),
    )
    if standardize and centred:
        scaler, pooled = scaler.pooled(wide)
    counts = np.count_nonzero(~np.isnan(wide), axis=0)
    single, sizes = model.coding.first(
        np.array([(counts == 1) & ~pooled, np.abs(np.nan_to_num(np.fmax.reduce(wide)))])
    )
    if single.any() and len(wide) > 1:
        count, first = int(single.sum()), about.names.name(int(single.argmax()))
        warn(f"{count} columns have one known value, which fills their gaps, such as column {first!r}")
    factors = np.where(pooled, 1, small_sample_factors(counts))
    return replace(model, scaler=scaler, factors=factors, least_stds=single * sizes * (len(wide) > 1)), bool(
        pooled.any()
    )


def _training_set(
    model: TableModel,
    array: np.ndarray,
    rows: Rows,
    about: Description,
    budget: Budget,
    options: dict[str, Any],
    threads: int,
) -> TrainingSet:
    assert model.least is not None
    varies = model.scaler.scales > 0
    sources, scaler = model.coding.sources[varies], ColumnScaler(*(field[varies] for field in model.scaler))
    is_amount = (model.bounds.low == 0) & ~about.is_category & ~model.is_binary
    # A column with zeros takes logarithms of its values plus the least of the others.
    zeros = np.where(np.isnan(model.least), -np.fmin.reduce(np.where(array > 0, array, np.nan)), 0)
    floors = np.array([np.where(is_amount, 0, -np.inf), np.nan_to_num(model.least / 2)])
    return TrainingSet(
        rows=rows,
        scaler=scaler,
        sources=sources,
        labels=np.arange(len(sources)) if model.coding.commonest else about.labels[sources],
        zeros=np.where(is_amount, zeros, np.nan)[sources],
        floors=(floors[:, sources] - scaler.centres) / scaler.scales,
        spells_groups=np.isin(sources, model.grouping),
        budget=budget,
        options=options,
        threads=threads,
    )


def _warn_if_too_short(table: np.ndarray) -> None:
    counts = np.count_nonzero(~np.isnan(table), axis=0)
    counts = counts[counts < len(table)]
    if len(counts) >= COLUMNS_TO_POOL and 0 < np.median(counts) < FEW_CELLS / 2:
        warn(
            f"most columns with gaps have about {np.median(counts):.0f} known cells, too few for a mean and "
            "spread of their own, and their units seem to differ, so the fills are little better than their "
            "means; bring the columns to one unit, or take logarithms"
        )
