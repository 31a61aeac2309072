"""Fill the gaps of a table, and leave all else as it is."""

import argparse
import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete.cli.outputs import add_output_flag, check_outputs, rounded, say, writing
from pymc_complete.cli.reading import add_file_flags, add_table_flags, open_file, table_of
from pymc_complete.cli.solving import add_fit_flags, fit_options
from pymc_complete.files.errors import counted, warn
from pymc_complete.files.table import Table
from pymc_complete.files.writing import check_format
from pymc_complete.impute.holdout import expected_errors, have_like_units, spreads

_MOST_COLUMNS_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="TABLE", help="a file, or - for standard input")
    add_output_flag(parser)
    add("--std", metavar="FILE", help="also write each filled cell's standard deviation, in the same layout")
    add("--in-range", action="store_true", help="keep filled values within their column's known range")
    add("--same-units", action="store_true", help="do not scale each column by its own known cells")
    add("--no-check", action="store_true", help="do not estimate the error, which takes a second fit")
    add_table_flags(parser)
    add_file_flags(parser)
    add_fit_flags(parser)


def run(options: argparse.Namespace) -> None:
    names = [options.output] + ([options.std] if options.std else [])
    check_outputs(names, [options.file])
    for name in names:
        check_format(name)
    if options.std and not options.solver.solver._gives_std:
        raise ValueError("--std needs the solver bayes: the others give no standard deviation")
    settings = fit_options(options, options.solver) | {"standardize": not options.same_units}

    with open_file(options) as grid, ExitStack() as outputs:
        table = table_of(grid, options)
        gaps = np.isnan(table.values)
        _name_empty_rows(table, gaps)
        filled, *std = _complete(table.values, settings, options.in_range, bool(options.std))
        for name, values, where in zip(names, [filled, *std], [gaps, np.ones_like(gaps)], strict=False):
            tidy = np.column_stack(list(map(rounded, values.T, spreads(table.values))))
            table.write(outputs.enter_context(writing(name)), name, tidy, where)
    say(f"filled {counted(int(gaps.sum()), 'cell')} of {gaps.size:,}")
    if gaps.any() and not options.no_check:
        try:
            say(_error_report(table, settings, options))
        except (ValueError, FloatingPointError) as error:  # the result is written, and stands
            warn(f"the error could not be estimated: {error}")


def _name_empty_rows(table: Table, gaps: np.ndarray) -> None:
    """The library warns of them too, by position and not by line."""
    warnings.filterwarnings("ignore", ".* rows have no known entries", mc.DataWarning)
    if len(lines := table.body.lines[table.rows][gaps.all(axis=1)]):
        problem = f"no value is known, so the row gets averages ({counted(len(lines), 'such row')})"
        warn(str(table.grid.error(lines[0], problem)))


def _complete(
    values: np.ndarray, settings: dict[str, Any], in_range: bool, with_std: bool
) -> list[np.ndarray]:
    """The filled table, and the standard deviations if asked for."""
    result = mc.complete(values, return_std=with_std, **settings)
    filled, *std = result if with_std else [result]
    if in_range:
        filled = np.clip(filled, np.nanmin(values, axis=0), np.nanmax(values, axis=0))
    return [filled, *std]


def _error_report(table: Table, settings: dict[str, Any], options: argparse.Namespace) -> str:
    errors = expected_errors(
        table.values, lambda values: _complete(values, settings, options.in_range, False)[0], options.seed
    )
    if errors is None:
        return "too few cells are known to estimate the error"
    unlike = not have_like_units(errors.spread)
    rows = [
        ("all, in standard deviations" if unlike else "all", errors.n_gaps.sum(), *errors.overall(unlike))
    ]
    if unlike or 1 < len(errors.columns) <= _MOST_COLUMNS_LISTED:
        for k in sorted(np.argsort(-errors.n_gaps, kind="stable")[:_MOST_COLUMNS_LISTED]):
            label = table.layout.labels([table.measured[errors.columns[k]]])
            rows.append((label, errors.n_gaps[k], errors.ours[k], errors.of_means[k]))
    width = max(len(row[0]) for row in rows)
    lines = [
        f"error to expect (RMSE), from {counted(errors.n_held_out, 'known cell')} held out:",
        f"  {'':{width}}  {'cells':>9}  {'this fill':>10}  {'column means':>12}",
        *(f"  {label:{width}}  {n:9,}  {ours:10.4g}  {means:12.4g}" for label, n, ours, means in rows),
    ]
    return "\n".join(lines)
