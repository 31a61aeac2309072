"""Fill the gaps of a table, and leave all else as it is."""

import argparse
import re
import warnings
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete._utils.warn import DataWarning
from pymc_complete.cli.expected import error_report
from pymc_complete.cli.outputs import add_output_flag, check_outputs, rounded, say, writing
from pymc_complete.cli.reading import add_file_flags, add_table_flags, open_file, table_of
from pymc_complete.cli.solving import add_fit_flags, fit_options
from pymc_complete.files.cells import Column
from pymc_complete.files.errors import counted, listed, warn
from pymc_complete.files.labels import EMPTY
from pymc_complete.files.names import find_columns
from pymc_complete.files.table import Table
from pymc_complete.files.writing import check_format
from pymc_complete.impute.bounds import Limits
from pymc_complete.impute.categories import why_not_categories
from pymc_complete.impute.holdout import spreads
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.options import TableOptions
from pymc_complete.impute.training import fit_table_model

Bound = tuple[str, float, float]

_MAY_BE_TEXT = ("text", "not stored as measurements", "ids")  # Of the reasons to keep a column.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="TABLE", help="a file, or - for standard input")
    add_output_flag(parser)
    add(
        "--categories", action="store_true", help="also fill columns of text, and let them inform the numbers"
    )
    add("--std", metavar="FILE", help="also write each filled cell's standard deviation, in the same layout")
    add(
        "--draws",
        type=at_least(1),
        metavar="K",
        help="write K random fills, numbered, for multiple imputation",
    )
    meaning = "limits for the fills, such as age=0:120 or gain=: for none; may be repeated"
    add("--bounds", type=_bound, action="append", default=[], metavar="COLUMNS=LOW:HIGH", help=meaning)
    add("--in-range", action="store_true", help="keep filled values within their column's known range")
    add("--same-units", action="store_true", help="do not scale each column by its own known cells")
    add("--no-check", action="store_true", help="do not estimate the error, which takes more fits")
    add_table_flags(parser)
    add_file_flags(parser)
    add_fit_flags(parser, for_table=True)


def _bound(text: str) -> Bound:
    columns, _, limits = text.rpartition("=")
    try:
        low, high = limits.split(":")
        bound = columns, float(low or "-inf"), float(high or "inf")
    except ValueError:
        bound = "", 0, 0
    if not bound[0] or not bound[1] <= bound[2] or bound[1] == np.inf or bound[2] == -np.inf:
        raise argparse.ArgumentTypeError(f"expected COLUMNS=LOW:HIGH with LOW at most HIGH, not {text!r}")
    return bound


def run(options: argparse.Namespace) -> None:
    names = _output_names(options)
    check_outputs([*names, options.std], [options.file])
    for name in filter(None, [*names, options.std]):
        check_format(name)
    if (options.std or options.draws) and not options.solver.solver._gives_std:
        flag = "--std" if options.std else "--draws"
        raise ValueError(f"{flag} needs the solver bayes or auto: the others give no standard deviation")
    settings = TableOptions(standardize=not options.same_units, options=fit_options(options, options.solver))
    checked = settings.checked()

    with open_file(options) as grid, ExitStack() as outputs:
        table = table_of(grid, options, options.categories)
        job = _Job(table, _categories(table, options.categories), options.in_range)
        if len(job.columns) < 2:
            raise ValueError(f"{grid.name} needs two or more columns of measurements or categories")
        settings = replace(settings, bounds=_bounds(table, options.bounds))
        filled, stds, bounds = iter([job.values] * len(names)), np.zeros_like(job.values), None
        if job.gaps.any():
            _name_empty_rows(table, job.gaps)
            model = job.fit(job.values, settings)
            bounds = model.bounds
            say(f"model: {model.describe()}")
            if options.draws:
                filled = model.draws(job.values, options.draws, checked)
            else:
                best, spread = model.fill(
                    job.values,
                    checked.threads,
                    with_std=bool(options.std),
                    fitted=True,
                    progress=checked.progress,
                )
                filled, stds = iter([best]), stds if spread is None else spread
        for name, values in zip(names, filled, strict=True):
            path = outputs.enter_context(writing(name))
            table.write(path, name, job.tidy(values, bounds), np.isnan(table.values), job.texts(values))
        if options.std:
            everywhere = np.ones(table.values.shape, bool)
            table.write(outputs.enter_context(writing(options.std)), options.std, job.tidy(stds), everywhere)
    where = f", in each of {listed(names, 2)}" if options.draws else ""
    say(f"filled {counted(int(job.gaps.sum()), 'cell')} of {job.gaps.size:,}{where}")
    if job.gaps.any() and not options.no_check:
        try:
            say(job.error_report(model.fences.set_aside(job.values), settings, options.seed))
        except (ValueError, FloatingPointError) as error:  # the result is written, and stands
            warn(f"the error could not be estimated: {error}")


class _Job:
    """A table's measurements and then its categories, as one array."""

    def __init__(self, table: Table, categories: dict[int, Column], in_range: bool) -> None:
        self.table, self.categories, self.in_range = table, categories, in_range
        self.columns, self.width = [*table.measured, *categories], len(table.measured)
        codes = [np.where(one.codes < 0, np.nan, one.codes) for one in categories.values()]
        self.values = np.column_stack([table.values, *codes]) if codes else table.values
        self.gaps, self.is_category = np.isnan(self.values), np.arange(len(self.columns)) >= self.width

    def fit(self, values: np.ndarray, settings: TableOptions) -> TableModel:
        model = fit_table_model(
            values, settings, settings.checked(), is_category=self.is_category, name_cell=self._name_cell
        )
        if not self.in_range:
            return model
        known = model.fences.set_aside(values)
        ends = (extreme.reduce(known).clip(*model.bounds) for extreme in (np.fmin, np.fmax))
        return replace(model, bounds=Limits(*ends))

    def _name_cell(self, i: int, k: int) -> str:
        table = self.table
        return f"{table.grid.unit} {table.body.lines[table.rows[i]]}, {table.layout.label(self.columns[k])}"

    def tidy(self, values: np.ndarray, bounds: Limits | None = None) -> np.ndarray:
        """The measurements, rounded, but not past their bounds."""
        tidy = np.reshape(list(map(rounded, values.T, spreads(self.table.values))), (-1, len(values))).T
        return tidy if bounds is None else tidy.clip(*(ends[: self.width] for ends in bounds))

    def texts(self, filled: np.ndarray) -> dict[int, Column]:
        """The categories that go into the gaps."""
        codes = np.where(self.gaps, filled, -1)[:, self.width :].astype(int)
        return {
            j: Column(one.cells, own) for (j, one), own in zip(self.categories.items(), codes.T, strict=True)
        }

    def error_report(self, values: np.ndarray, settings: TableOptions, seed: int) -> str:
        def fill(hidden: np.ndarray) -> np.ndarray:
            return self.fit(hidden, settings).fill(hidden, settings.checked().threads, fitted=True)[0]

        labels = [self.table.layout.labels([j]) for j in self.columns]
        return error_report(values, self.gaps.sum(axis=0), self.is_category, labels, fill, seed)


def _output_names(options: argparse.Namespace) -> list[str]:
    """With draws, out.csv stands for out-1.csv, out-2.csv and so on."""
    if not options.draws:
        return [options.output]
    if options.std:
        raise ValueError("--draws and --std do not go together: the draws' own spread is the uncertainty")
    if options.output == "-":
        raise ValueError("--draws writes numbered files: give -o, such as -o filled.csv")
    stem, suffix = re.split(r"(?i)((?:\.\w+)?(?:\.gz)?)$", options.output, maxsplit=1)[:2]
    digits = len(str(options.draws))
    return [f"{stem}-{k:0{digits}}{suffix}" for k in range(1, options.draws + 1)]


def _bounds(table: Table, given: list[Bound]) -> dict[int, tuple[float, float]]:
    bounds = {}
    for columns, low, high in given:
        for j in find_columns(table.layout, [columns], "--bounds"):
            if j not in table.measured:
                raise ValueError(f"--bounds names {table.layout.label(j)}, which does not hold measurements")
            bounds[table.measured.index(j)] = low, high
    return bounds


def _categories(table: Table, wanted: bool) -> dict[int, Column]:
    """The kept columns to fill as categories, if that is wanted. Says which gaps will be left."""
    found, left = {}, {}
    for j, why in table.kept.items():
        if why in (EMPTY, "--keep"):
            continue
        levels = table.levels(j)
        is_text = all(isinstance(cell, str | bool) for cell in levels.cells) and why in _MAY_BE_TEXT
        n_known = int((levels.codes >= 0).sum())
        reason = why_not_categories(table.layout.name(j), len(levels.cells), n_known) if is_text else why
        if reason is None:
            found[j] = levels
        elif n_known < len(levels.codes):
            left[j] = f"{table.layout.labels([j])} ({reason})"
    if not wanted:
        if with_gaps := [j for j, levels in found.items() if (levels.codes < 0).any()]:
            say(f"gaps are left in {table.layout.labels(with_gaps)}: --categories fills text")
        return {}
    say(f"categories: {table.layout.labels(list(found)) or 'none'}")
    if left:
        say(f"not categories, so their gaps are left: {listed(list(left.values()), 20)}")
    return found


def _name_empty_rows(table: Table, gaps: np.ndarray) -> None:
    """The library warns of them too, by position and not by line."""
    warnings.filterwarnings("ignore", ".* rows have no known entries", DataWarning)
    if len(lines := table.body.lines[table.rows][gaps.all(axis=1)]):
        problem = f"no value is known, so the row gets averages ({counted(len(lines), 'such row')})"
        warn(str(table.grid.error(lines[0], problem)))
