"""Random fills, for multiple imputation. Their models' parameters are random too.

A row's gaps are drawn in stages, each given those before: cells that are intervals, then categories, and
then the other numbers together.
"""

from collections.abc import Iterator

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.console import progress_bar
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.models.average import lifted
from pymc_complete.impute.models.member import Member
from pymc_complete.impute.observed import Observed
from pymc_complete.model.options import FitOptions

_MOST_TURNS = 16


def draws(model: TableModel, table: Observed, count: int, options: FitOptions) -> Iterator[np.ndarray]:
    """The first draws do not depend on how many follow."""
    with progress_bar(options.progress, "drawing", count, "table") as advance:
        for k in range(count):
            yield draw(model, table, np.random.default_rng([options.seed, k + 1]), options.threads, k)
            advance()


def draw(
    model: TableModel, table: Observed, rng: np.random.Generator, threads: int, turn: int | None = None
) -> np.ndarray:
    """A copy with random values in its gaps. Draws that know their `turn` do not repeat their parameters."""
    if model.engine is None and model.intervals is None:
        return model.fill(table, threads)[0]
    with single_threaded_blas():
        engine = model.engine and model.engine.resampled(model.training, rng, threads)
    intervals, drawn = model.intervals and model.intervals.resampled(rng, turn), table.values.copy()
    for places in model.parts(table.values, False):
        given = model.deduced(table.take(places))
        gaps, values = np.isnan(given.values), given.values.astype(float)
        if intervals:
            values = np.where(gaps, intervals.draw(model.prepared(given), rng, threads), values)
        # The engine has only ever seen stand-ins for the cells that have a limit.
        has_stand_in = given.censored & (given.censoring is not None and given.censoring.signs == 0)
        rows = given._replace(values=np.where(has_stand_in, np.nan, values))
        own = places if table.timeline and model.has_all_rows else None
        _draw_levels(model, engine, rows, own, rng, threads)
        values = np.where(np.isnan(values), rows.values, values)
        if np.isnan(values).any():
            scaled = model.scaled(rows, own)
            numbers = engine.draw(scaled, rng, threads) if engine else np.zeros_like(scaled.table)
            values = np.where(np.isnan(values), model.coding.first(model.unscaled(numbers)), values)
        drawn[places] = _legal(model, values, given, rng)
    return drawn


def _draw_levels(
    model: TableModel,
    engine: Member | None,
    rows: Observed,
    places: np.ndarray | None,
    rng: np.random.Generator,
    threads: int,
) -> None:
    """Of the categories and 0/1 columns that still have gaps, in place, and each given the earlier ones."""
    coding, part, is_open = model.coding, rows.values, np.isnan(rows.values) & ~rows.censored
    discrete = [j for j in [*coding.commonest, *np.flatnonzero(model.is_binary)] if is_open[:, j].any()]
    for turn in range(min(len(discrete), _MOST_TURNS)):
        columns = discrete[turn::_MOST_TURNS]
        some = np.flatnonzero(is_open[:, columns].any(axis=1))
        means = model.predict(
            engine, rows.take(some), threads, False, None if places is None else places[some]
        )[0]
        chances = model.single_fills(means) if model.chances else coding.first(means)
        for j in columns:
            if j in coding.commonest:
                below = np.cumsum(coding.chances(means, j), axis=1)[:, :-1]
                levels = np.sum(below <= rng.random((len(some), 1)), axis=1)
            else:
                levels = rng.random(len(some)) < chances[:, j]
            part[some, j] = np.where(is_open[some, j], levels, part[some, j])


def _legal(model: TableModel, values: np.ndarray, given: Observed, rng: np.random.Generator) -> np.ndarray:
    """Values that their columns could hold, and that keep the rules."""
    gaps, censored, (low, high) = np.isnan(given.values), given.censored, model.ends(given)
    if model.least is not None:
        values = lifted(
            values,
            np.where(censored, np.nan, 0 * model.least),
            model.least * rng.uniform(0.5, 1, values.shape),
        )
    is_code = np.isin(np.arange(values.shape[1]), list(model.coding.commonest))
    values = np.where(is_code, values, values.clip(low, high))
    if model.steps:
        legal = model.steps.legal(values, low, high)
        if model.least is not None:
            legal = lifted(legal, 0 * model.least, np.minimum(model.least, 1))  # If it was rounded to 0.
        values = np.where(censored | is_code, values, legal)
    values, spreads = np.where(gaps, values, given.values), model.coding.first(model.scaler.scales[None])
    return model.kept(values, given, spreads, model.steps.is_whole if model.steps else None)
