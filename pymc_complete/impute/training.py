"""From a table and a call's options to a `TableModel`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.checks import one_of
from pymc_complete._utils.warn import muted, warn
from pymc_complete.data.ids import IdIndex
from pymc_complete.data.summary import warn_of_empty_lines
from pymc_complete.impute.average import Average, Training, fit_average
from pymc_complete.impute.bounds import Limits, is_binary
from pymc_complete.impute.categories import OneHot
from pymc_complete.impute.low_rank import LowRank
from pymc_complete.impute.members import Budget
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.scaler import COLUMNS_TO_POOL, FEW_CELLS, ColumnScaler, small_sample_factors
from pymc_complete.impute.wild import find_fences, set_aside
from pymc_complete.model.fitting import fit
from pymc_complete.model.options import FitOptions
from pymc_complete.solvers import SOLVERS, Solver, solver_class

_DEFAULTS = {name: one.default for name, one in inspect.signature(fit).parameters.items() if name != "X"}
_SHARED_OPTIONS = {"solver", "random_state", "n_threads", "progress"}  # The others are the low-rank model's.


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to fit a table. Columns are given by place in its array."""

    standardize: bool = True
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)  # Of `fit`, and the solver may be "auto".

    def __post_init__(self) -> None:
        if unknown := sorted(self.options.keys() - _DEFAULTS.keys()):
            raise TypeError(f"there is no option {unknown[0]!r}; those of fit are {', '.join(_DEFAULTS)}")

    @property
    def is_auto(self) -> bool:
        """Whether nothing asks for the low-rank model alone."""
        own = {name: value for name, value in self.options.items() if name not in _SHARED_OPTIONS}
        as_default = all(
            value is None or (np.isscalar(value) and value == _DEFAULTS[name]) for name, value in own.items()
        )
        return self.options.get("solver", "auto") == "auto" and self.standardize and as_default

    @property
    def solver(self) -> Solver:
        """Of the low-rank model."""
        if isinstance(solver := self.options.get("solver", "auto"), Solver):
            return solver
        if not isinstance(solver, type):
            one_of("solver", solver, ("auto", *SOLVERS))
        return solver_class("bayes" if solver == "auto" else solver)._for_tables()

    def check_draws(self) -> None:
        if not self.solver._gives_std:
            raise ValueError(
                f'the solver "{self.solver.name}" has no uncertainty to draw from; "auto" and "bayes" do'
            )

    def checked(self) -> FitOptions:
        given: dict[str, Any] = _DEFAULTS | dict(self.options) | {"solver": self.solver}
        return FitOptions.checked(**{name: value for name, value in given.items() if name != "init"})


def fit_table_model(
    array: np.ndarray,
    options: TableOptions,
    checked: FitOptions,
    *,
    is_category: np.ndarray | None = None,
    labels: np.ndarray | None = None,
    name_cell: Callable[[int, int], str] | None = None,
) -> TableModel:
    """Columns of categories hold codes from 0. `labels` and `name_cell` say where a warning's subject is."""
    if np.isnan(array).all():
        raise ValueError(f"the {array.shape[0]} x {array.shape[1]} table has no known values")
    width = array.shape[1]
    labels = np.arange(width) if labels is None else labels
    is_category = np.zeros(width, bool) if is_category is None else is_category
    names = IdIndex.named("column", labels)
    fences = find_fences(array).given(dict.fromkeys(np.flatnonzero(is_category), (-np.inf, np.inf)))
    fences = _respecting(fences, options.bounds)
    array = set_aside(array, fences, name_cell or (lambda i, j: f"(row {i}, column {names.name(j)!r})"))

    coding = OneHot.of(array, is_category)
    wide = coding.transform(array)
    counts = np.count_nonzero(~np.isnan(wide), axis=0)
    # Centring adds one to a matrix's rank, unless the model has column biases to take that up.
    centred = checked.solver._always_has_biases or checked.biases
    scaler = ColumnScaler.of(wide, options.standardize, centred=centred)
    pooled = scaler.pooled(counts) if options.standardize and centred else None
    shares_unit, scaler = pooled is not None or not options.standardize, pooled or scaler
    if not shares_unit and centred:
        _warn_of_few_cells(counts[counts < len(wide)])
    own_counts = coding.first(counts[None])[0]
    bounds = Limits.inferred(array, borrowing=own_counts < (FEW_CELLS if shares_unit else 1))

    sources, scaled = coding.sources[scaler.scales > 0], scaler.transform(wide)
    engine: Average | LowRank | None = None
    has_all_rows, gaps = True, np.isnan(scaled)
    if not gaps.all():
        ids = np.arange(len(sources)) if coding.commonest else labels[sources]
        fit_options = dict(options.options) | {"solver": checked.solver}
        if checked.rank is not None and scaled.shape[1] < checked.rank <= wide.shape[1]:
            fit_options["rank"] = scaled.shape[1]
        if options.is_auto and (budget := Budget.of(gaps)):
            warn_of_empty_lines("row", np.count_nonzero(~np.isnan(array), axis=1), None)
            warn_of_empty_lines("column", own_counts, names)
            rng, has_all_rows = np.random.default_rng(checked.seed), budget.rows == len(scaled)
            training = Training(scaled, sources, ids, budget, fit_options, checked.threads)
            with muted(), single_threaded_blas():
                engine = fit_average(
                    training if has_all_rows else training.sampled(rng), rng, checked.progress
                )
        else:
            engine = LowRank.fit(scaled, ids, fit_options)
    elif not counts.all():
        warn("some columns have no known entries; they are filled with the mean of the others")
    return TableModel(
        coding=coding,
        scaler=scaler,
        engine=engine,
        fences=fences,
        bounds=bounds.given(options.bounds),
        is_binary=is_binary(array) & ~is_category & np.isfinite(bounds.high),
        factors=np.ones(len(counts)) if shares_unit else small_sample_factors(counts),
        has_all_rows=has_all_rows,
    )


def _respecting(fences: Limits, bounds: Mapping[int, tuple[float, float]]) -> Limits:
    """A value within a limit that the user gave is not wild."""
    given = Limits.none(len(fences.low)).given(bounds)
    low = np.where(np.isfinite(given.low), np.minimum(fences.low, given.low), fences.low)
    return Limits(low, np.where(np.isfinite(given.high), np.maximum(fences.high, given.high), fences.high))


def _warn_of_few_cells(counts: np.ndarray) -> None:
    """Of a wide table that could not be pooled. `counts` are those of the columns with gaps."""
    if len(counts) >= COLUMNS_TO_POOL and 0 < (usual := np.median(counts)) < FEW_CELLS / 2:
        warn(
            f"most columns with gaps have about {usual:.0f} known cells, too few for a mean and spread of "
            "their own, and their units seem to differ, so the fills are little better than their means; "
            "bring the columns to one unit, or take logarithms"
        )
