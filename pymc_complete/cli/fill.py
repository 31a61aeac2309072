"""Fill the gaps of a table, and leave all else as it is."""

import argparse
import re
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from pymc_complete._utils.console import at_least
from pymc_complete._utils.warn import DataWarning
from pymc_complete.cli.fill_job import FillJob
from pymc_complete.cli.fill_time import add_time_flags, file_clock
from pymc_complete.cli.outputs import add_output_flag, check_outputs, say, writing
from pymc_complete.cli.plot import check_plot
from pymc_complete.cli.reading import add_censored_flags, add_file_flags, add_table_flags, open_file, table_of
from pymc_complete.cli.solving import AUTO, add_fit_flags, fit_options, say_stopped_at_limit
from pymc_complete.files.cells import Column
from pymc_complete.files.errors import counted, listed, warn
from pymc_complete.files.layout.fields import warn_if_ratings
from pymc_complete.files.layout.labels import EMPTY
from pymc_complete.files.layout.names import find_columns
from pymc_complete.files.layout.notations import UNITS
from pymc_complete.files.table import Table
from pymc_complete.files.writing import check_format
from pymc_complete.impute.columns.categories import can_group, why_not_categories
from pymc_complete.impute.columns.censoring import LEARNED
from pymc_complete.impute.models.low_rank import LowRank
from pymc_complete.impute.options import TableOptions, Uses
from pymc_complete.impute.plot import fill_figure

Bound = tuple[str, float, float]

_MAY_BE_TEXT = ("text", UNITS, "not stored as measurements", "ids")  # Of the reasons to keep a column.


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
    for flag, example in ("below", "lead=0.5"), ("above", "count=200"):
        meaning = f"the gaps lie {flag} a limit, as in {example}; auto learns how; may be repeated"
        add(f"--{flag}", type=_limit, action="append", default=[], metavar="[COLUMNS=]LIMIT", help=meaning)
    add("--plot", metavar="FILE", help="also draw the gaps, and the fills beside the known values")
    add("--in-range", action="store_true", help="keep filled values within their column's known range")
    add(
        "--leave-empty-rows",
        action="store_true",
        help="do not fill rows with no known value, such as headings",
    )
    add("--same-units", action="store_true", help="do not scale each column by its own known cells")
    add("--no-check", action="store_true", help="do not estimate the error")
    add_time_flags(parser)
    add_table_flags(parser)
    add_censored_flags(parser)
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


def _limit(text: str) -> tuple[str, float]:
    columns, _, limit = text.rpartition("=")
    with suppress(ValueError):
        if limit == "auto" or np.isfinite(float(limit)):
            return columns, LEARNED if limit == "auto" else float(limit)
    raise argparse.ArgumentTypeError(
        f"expected a number or auto, after COLUMNS= if not for all, not {text!r}"
    )


def run(options: argparse.Namespace) -> None:
    names = _output_names(options)
    check_outputs([*names, options.std, options.plot], [options.file])
    if options.plot:
        check_plot(options.plot)
    for name in filter(None, [*names, options.std]):
        check_format(name)
    if (options.std or options.draws) and not options.solver.solver._gives_std:
        flag = "--std" if options.std else "--draws"
        raise ValueError(f"{flag} needs the solver bayes or auto: the others give no standard deviation")
    settings = TableOptions(standardize=not options.same_units, options=fit_options(options, options.solver))
    if options.solver.text == AUTO and not settings.is_auto:
        say("--rank, --max-iter and --same-units turn the average off: the low-rank model fills alone")
        settings = replace(settings, options={**settings.options, "solver": "bayes"})
    settings.checked()

    with open_file(options) as grid, ExitStack() as outputs:
        table = table_of(grid, options, options.categories, censored=True)
        if not (options.keep or options.numeric):
            warn_if_ratings(table.grid, table.layout)
        if options.leave_empty_rows:
            table = table.without_empty_rows()
        limits = (_limits(table, getattr(options, flag), f"--{flag}") for flag in ("below", "above"))
        job = FillJob(table, *_categories(table, options.categories), *limits)
        clock = file_clock(table, job.columns, options.time, options.by, settings.is_auto)
        # One whole column among labels is more likely a list of ratings than a series.
        may_be_series = clock and (options.time or job.gaps.any() or table.layout.width == 2)
        if len(job.columns) < (1 if may_be_series else 2):
            if not options.categories:
                raise table.too_narrow()
            raise ValueError(f"{grid.name} needs two or more columns of measurements or categories")
        settings = replace(settings, bounds=_bounds(table, options.bounds))
        filled, stds, filler = iter([job.values] * len(names)), np.zeros_like(job.values), None
        if job.gaps.any():
            warnings.filterwarnings("ignore", ".* rows have no known entries", DataWarning)
            uses = Uses(fills=not options.draws, draws=bool(options.draws), errors=not options.no_check)
            filler = job.fit(settings, uses, clock)
            if not filler.arrangement:
                _name_empty_rows(table, job.gaps & ~job.observed.censored)
            if options.in_range:
                filler.keep_in_range()
            job.advise_on_wild_values(filler)
            say(f"model: {filler.model.describe()}")
            if isinstance(engine := filler.model.engine, LowRank) and engine.model.stop_reason == "max_iter":
                say_stopped_at_limit("the fit")
            if options.draws:
                filled = filler.draws(options.draws)
            else:
                best, spread = filler.fill(bool(options.std) or bool(options.plot and clock))
                filled, stds = iter([best]), stds if spread is None else spread
        shown = []
        for name, values in zip(names, filled, strict=True):
            shown += [values] * bool(options.plot)
            path = outputs.enter_context(writing(name))
            fills, gaps = job.tidy(values, filler), np.isnan(table.values)
            table.write(path, name, fills, gaps, job.texts(values), options.escape_formulas)
        if options.std:
            path, everywhere = outputs.enter_context(writing(options.std)), np.ones(table.values.shape, bool)
            table.write(path, options.std, job.tidy(stds), everywhere, escape=options.escape_formulas)
        if options.plot:
            levels = {job.width + k: list(one.cells) for k, one in enumerate(job.categories.values())}
            figure = fill_figure(
                job.values, shown, job.labels().tolist(), levels, clock, None if options.draws else stds
            )
            figure.savefig(outputs.enter_context(writing(options.plot)) or "", dpi=110)
    where = f", in each of {listed(names, 2)}" if options.draws else ""
    say(f"filled {counted(int(job.gaps.sum()), 'cell')} of {job.gaps.size:,}{where}")
    if filler and not options.no_check:
        say(job.error_report(filler))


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


def _measured(table: Table, columns: str, flag: str) -> list[int]:
    """Their places among the measurements."""
    found = list(find_columns(table.layout, [columns], flag))
    if others := [j for j in found if j not in table.measured]:
        raise ValueError(f"{flag} names {table.layout.label(others[0])}, which does not hold measurements")
    return [table.measured.index(j) for j in found]


def _bounds(table: Table, given: list[Bound]) -> dict[int, tuple[float, float]]:
    return {k: (low, high) for columns, low, high in given for k in _measured(table, columns, "--bounds")}


def _limits(table: Table, given: list[tuple[str, float]], flag: str) -> dict[int, float]:
    """One for all columns gives way to those that name theirs."""
    return {
        k: limit
        for columns, limit in sorted(given, key=lambda one: bool(one[0]))
        for k in (_measured(table, columns, flag) if columns else range(len(table.measured)))
    }


def _categories(table: Table, wanted: bool) -> tuple[dict[int, Column], dict[int, Column]]:
    """The kept columns to fill as categories, and those that group the rows, if that is wanted.

    Says which gaps will be left.
    """
    found, groups, left = {}, {}, {}
    for j, why in table.kept.items():
        if why in (EMPTY, "--keep"):
            continue
        levels = table.levels(j)
        is_text = all(isinstance(cell, str | bool) for cell in levels.cells) and why in _MAY_BE_TEXT
        n_known = int((levels.codes >= 0).sum())
        reason = why_not_categories(table.layout.name(j), len(levels.cells), n_known) if is_text else why
        if reason is None:
            found[j] = levels
            continue
        if (is_text or why == "ids") and can_group(len(levels.cells), n_known):
            groups[j] = levels
        if n_known < len(levels.codes):
            left[j] = f"{table.layout.labels([j])} ({reason})"
    if not wanted:
        if with_gaps := [j for j, levels in found.items() if (levels.codes < 0).any()]:
            say(f"gaps are left in {table.layout.labels(with_gaps)}: --categories fills text")
        return {}, {}
    say(f"categories: {table.layout.labels(list(found)) or 'none'}")
    if groups:
        say(f"groups, which get random effects: {table.layout.labels(list(groups))}")
    if left:
        say(f"not categories, so their gaps are left: {listed(list(left.values()), 20)}")
    return found, groups


def _name_empty_rows(table: Table, gaps: np.ndarray) -> None:
    """By line, in place of the library's warning by position."""
    if len(lines := table.body.lines[table.rows][gaps.all(axis=1)]):
        problem = (
            f"no value is known, so the row gets averages{table.grid.likewise(lines[1:])}. "
            "Give --leave-empty-rows to leave such rows as they are"
        )
        warn(str(table.grid.error(lines[0], problem)))
