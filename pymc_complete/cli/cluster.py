"""The fit command on a Dask cluster, whose workers read the Parquet files themselves."""

import argparse
import logging
from typing import Any

import pymc_complete as mc
from pymc_complete.cli.models import TextIds
from pymc_complete.cli.outputs import check_outputs, say
from pymc_complete.cli.reading import feature_files
from pymc_complete.data.ids import IdIndex
from pymc_complete.files.errors import FileError, counted, quoted, require
from pymc_complete.files.grid import Layout
from pymc_complete.files.layout.names import find_column

_LOCAL_FLAGS = ("keep", "numeric", "missing", "header", "skip", "separator", "decimal", "encoding", "sheet")


def add_cluster_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "on a Dask cluster (RATINGS is Parquet that workers can read)"
    ).add_argument
    add("--scheduler", metavar="ADDRESS", help="such as tcp://127.0.0.1:8786")
    add("--checkpoint", metavar="FILE", help="saved every ten passes; a rerun goes on from it")


def fit_on_cluster(options: argparse.Namespace, settings: dict[str, Any]) -> mc.Model:
    for flag in _LOCAL_FLAGS:
        if getattr(options, flag) not in (None, []):
            raise FileError(f"--{flag} does not go with --scheduler, which reads ratings from Parquet")
    if options.clicks or options.kind == "lists" or any(feature_files(options)):
        raise FileError("--clicks, lists and feature files do not work on a cluster: leave out --scheduler")
    if options.time:
        raise FileError("--time does not work on a cluster: leave out --scheduler")
    if options.file == "-" or options.kind == "table":
        raise FileError("--scheduler needs ratings in Parquet files, not a table or standard input")
    for module in "distributed", "pyarrow", "pandas":
        require(module, "dask", "--scheduler")
    from distributed import KilledWorker

    from pymc_complete.distributed import fit
    from pymc_complete.distributed.paths import without_password

    name = without_password(options.file)
    logging.getLogger("asyncio").disabled = True  # After Ctrl-C it prints a traceback for each wait.
    try:
        frame = _open_ratings(options, name)
        model = fit(
            frame,
            client=options.scheduler,
            columns=list(frame.columns[:3]),
            weights=frame.columns[3] if options.weight else None,
            duplicates=options.duplicates,
            checkpoint=options.checkpoint,
            **settings,
        )
    except (TypeError, ImportError) as error:
        raise FileError(f"{name}: {error}") from None
    except KilledWorker:
        raise FileError("workers died again and again on one task: give them more memory") from None
    return _with_text_ids(model)


def _open_ratings(options: argparse.Namespace, shown_as: str) -> Any:
    """A Dask DataFrame of the row, column, value and any weight of each line that has a value."""
    from pymc_complete.distributed.parquet import ParquetFiles
    from pymc_complete.distributed.source import entry_names

    files = ParquetFiles([options.file])
    check_outputs([options.output, options.checkpoint], files.paths)
    names = files.columns
    layout = Layout(len(names), names=names)
    stated = {f"--{role}": getattr(options, role) for role in ("row", "column", "value", "weight")}
    *columns, weights = (names[find_column(layout, name, f)] if name else None for f, name in stated.items())
    chosen = entry_names(names, columns, weights)
    roles = zip(("rows", "columns", "values", "weights"), chosen, strict=False)
    say(
        f"{shown_as}: {counted(len(files.paths), 'Parquet file')}, {counted(files.n_lines, 'line')}, "
        + ", ".join(f"{role} {quoted(name)}" for role, name in roles)
    )
    return files.frame(chosen).dropna(subset=chosen[2:3])


def _with_text_ids(model: mc.Model) -> mc.Model:
    """As the local command saves them."""
    rows, cols = (
        IdIndex(axis.what, axis.size, TextIds(axis.what, axis.size, axis.ids).ids)
        for axis in model._state.axes
    )
    return mc.Model(model._state._replace(axes=(rows, cols)))
