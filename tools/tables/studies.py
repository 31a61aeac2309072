"""The studies of `complete` that `python -m tools.tables` runs. Each gives a table in Markdown."""

import sys
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import pymc_complete as mc
from pymc_complete.impute.holdout.errors import Errors
from pymc_complete.impute.observed import Observed
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.training import fit_table_model
from tools.peers.imputers import PEERS, forest_categories
from tools.scores import coverage, markdown
from tools.tables import data as table_data
from tools.timing import stopwatch

Pattern = Callable[[np.ndarray, np.random.Generator], np.ndarray]


class Setting(NamedTuple):
    tables: Sequence[str]
    peers: Sequence[str]
    threads: int
    seed: int
    scale: float = 1.0  # Of the generated studies' sizes.
    simulations: int = 100  # Of each scenario of the draws.
    groups: Sequence[str] = ("development",)  # Those that the tables were named by.


def _with_gaps(name: str, pattern: Pattern, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The truth, the table with gaps, and the gaps whose truth is known."""
    truth = table_data.numbers(name)
    gaps = pattern(truth, np.random.default_rng(seed))
    return truth, np.where(gaps, np.nan, truth), gaps & ~np.isnan(truth)


def _error(filled: np.ndarray, truth: np.ndarray, scored: np.ndarray) -> float:
    return float(np.sqrt(np.mean(((filled - truth) / np.nanstd(truth, axis=0))[scored] ** 2)))


def accuracy(setting: Setting, pattern: Pattern) -> str:
    """RMSE in column standard deviations, with each method's seconds for all the tables."""
    fillers: dict[str, Any] = {
        "complete": lambda table, threads: mc.complete(table, return_std=True, n_threads=threads),
        "bayes alone": lambda table, threads: mc.complete(table, solver="bayes", n_threads=threads),
        **{name: PEERS[name] for name in setting.peers if name in PEERS},
    }
    rows, counts, seconds = [], [], dict.fromkeys(fillers, 0.0)
    for name in setting.tables:
        truth, table, scored = _with_gaps(name, pattern, setting.seed)
        row: dict[str, Any] = {"table": f"{name.partition('/')[2]}, {len(table)} x {table.shape[1]}"}
        for method, filler in fillers.items():
            time, filled = stopwatch(partial(filler, table, setting.threads), setting.threads)
            if method == "complete":
                filled, std = filled
                row["coverage"] = coverage(truth[scored], filled[scored], std[scored])
            row[method], seconds[method] = _error(filled, truth, scored), seconds[method] + time
        print(row, file=sys.stderr)
        rows.append(row)
        counts.append(scored.sum())
    overall = {method: geometric_mean(row[method] for row in rows) for method in fillers}
    rows.append(
        {"table": "geometric mean", "coverage": np.average([row["coverage"] for row in rows], weights=counts)}
        | overall
    )
    rows.append({"table": "seconds in all"} | seconds)
    columns = [
        ("table", "table", ""),
        *((method, method, ".3f") for method in fillers),
        ("coverage", "in 90% interval", ".1%"),
    ]
    return markdown(rows, columns, 1)


def categories(setting: Setting) -> str:
    """The share of hidden categories that are filled rightly, with a fifth of all cells hidden."""
    import pandas as pd

    rows = []
    for name in setting.tables:
        if not (texts := table_data.categories(name)).shape[1]:
            continue
        table = _with_gaps(name, table_data.scattered, setting.seed)[1]
        codes = np.column_stack([pd.factorize(texts[column])[0] for column in texts]).astype(float)
        codes[codes < 0] = np.nan
        gaps = table_data.scattered(codes, np.random.default_rng(setting.seed + 1))
        hidden, scored = np.where(gaps, np.nan, codes), gaps & ~np.isnan(codes)
        frame = pd.concat(
            [pd.DataFrame(table), pd.DataFrame(hidden).astype("category")], axis=1, ignore_index=True
        )
        ours = mc.complete(frame, categories=True, n_threads=setting.threads).iloc[:, table.shape[1] :]
        fills = {
            "complete": ours.to_numpy(dtype=float),
            "random forest": forest_categories(table, hidden, setting.threads),
            "commonest": stats.mode(hidden, nan_policy="omit").mode,
        }
        rows.append(
            {"table": name.partition("/")[2]}
            | {key: (fill == codes)[scored].mean() for key, fill in fills.items()}
        )
    if not rows:
        return "None of these tables has categories."
    rows.append({"table": "mean"} | {key: np.mean([row[key] for row in rows]) for key in fills})
    return markdown(rows, [("table", "table", ""), *((key, key, ".1%") for key in fills)], 1)


def filled_with_stated_error(table: np.ndarray, **options: Any) -> tuple[np.ndarray, Errors | None]:
    """As `fill` makes them."""
    settings, rows = TableOptions(options=options), Observed.of(table)
    model, held_out = fit_table_model(rows, settings, checked := settings.checked(), uses=Uses(errors=True))
    errors = held_out and held_out.errors(table, np.zeros(table.shape[1], bool))
    return model.fill(rows, checked.threads, fitted=True)[0], errors


def stated_error(setting: Setting) -> str:
    """The error that `fill` states, over the real one."""
    rows = []
    for pattern in table_data.scattered, table_data.blocks, table_data.empty_rows:
        ratios = []
        for name in setting.tables:
            truth, table, scored = _with_gaps(name, pattern, setting.seed)
            filled, errors = filled_with_stated_error(table, n_threads=setting.threads)
            if errors is not None:
                in_truths_units = errors.ours / np.nanstd(truth, axis=0)[errors.columns]
                stated = np.sqrt(np.average(in_truths_units**2, weights=errors.n_gaps))
                ratios.append(stated / _error(filled, truth, scored))
        print(pattern.__name__, np.round(ratios, 2), file=sys.stderr)
        ends = dict(zip(("least", "median", "most"), np.quantile(ratios, [0, 0.5, 1]), strict=True))
        within = f"{sum(0.5 <= ratio <= 2 for ratio in ratios)} of {len(setting.tables)}"
        rows.append({"gaps": pattern.__name__.replace("_", " "), "within": within} | ends)
    return markdown(
        rows,
        [("gaps", "gaps", ""), ("within", "within a factor of 2", ""), *((key, key, ".2f") for key in ends)],
        2,
    )


def rubin_interval(tables: Sequence[np.ndarray]) -> tuple[float, float]:
    """The slope of column 0 on column 1, given the others, and half of its 95% interval by Rubin's rules."""
    slopes, variances = [], []
    for table in tables:
        design = np.c_[table[:, 1:], np.ones(len(table))]
        coefficients, squares = np.linalg.lstsq(design, table[:, 0], rcond=None)[:2]
        slopes.append(coefficients[0])
        variances.append(squares[0] / (len(table) - design.shape[1]) * np.linalg.inv(design.T @ design)[0, 0])
    pooled = mc.pool(slopes, variances, dof=len(design) - design.shape[1])
    return pooled.estimate, pooled.high - pooled.estimate


def regression_table(n: int, others: int, rng: np.random.Generator) -> np.ndarray:
    """An outcome, a regressor of slope 1 whose chance of a gap grows with the outcome, and others."""
    table = table_data.regression(n, others, rng)
    table[table_data.by_outcome(table[:, 0], rng), 1] = np.nan
    return table


def size(setting: Setting) -> str:
    """Generated tables with a fifth of the cells hidden. Memory is the peak above the table itself."""
    rows = []
    for n, p in (100_000, 30), (1_000_000, 30), (300, 5000):
        n, p = (round(n * setting.scale), p) if n > p else (n, round(p * setting.scale))
        rng = np.random.default_rng(setting.seed)
        gaps = table_data.scattered(truth := table_data.clustered(n, p, rng), rng)
        table = np.where(gaps, np.nan, truth)
        for solver in "auto", "bayes":
            call = partial(mc.complete, table, solver=solver, n_threads=setting.threads)
            seconds, filled = stopwatch(call, setting.threads)
            tracemalloc.start()
            call()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            rows.append(
                {
                    "table": f"{n:,} x {p:,}",
                    "solver": solver,
                    "RMSE": _error(filled, truth, gaps),
                    "seconds": seconds,
                    "MB": peak / 1e6,
                }
            )
    forms = {"table": "", "solver": "", "RMSE": ".3f", "seconds": ".1f", "MB": ",.0f"}
    return markdown(rows, [(key, key, form) for key, form in forms.items()], 2)
