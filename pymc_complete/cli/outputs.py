"""Where results go: never over an input, and whole or not at all."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from stat import S_ISREG

import numpy as np

from pymc_complete._utils.atomic import named_failures, replacing
from pymc_complete._utils.console import check_writable
from pymc_complete.files.errors import FileError
from pymc_complete.files.writing import Frame, write_frame


def say(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)


def add_output_flag(parser: argparse.ArgumentParser) -> None:
    meaning = "its suffix sets the format (default: standard output)"
    parser.add_argument("-o", "--output", default="-", metavar="OUT", help=meaning)
    meaning = "in CSV, put an apostrophe before text that a spreadsheet would run, such as =A1 or @home"
    parser.add_argument("--escape-formulas", action="store_true", help=meaning)


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Refuse, before any work, a write that would fail or lose a file. "-" is a standard stream."""
    names = [name for name in outputs if name is not None]
    if len({name if name == "-" else os.path.realpath(name) for name in names}) < len(names):
        raise FileError("each output needs a file of its own")
    read = {_identity(name, 0) for name in inputs if name is not None} - {None}
    for name in names:
        if _identity(name, 1) in read:
            raise FileError(
                f"{'standard output' if name == '-' else name} is an input: write to another file"
            )
        if name != "-" and not _is_device(name):
            check_writable(Path(name))


def _identity(name: str, descriptor: int) -> tuple[int, int] | None:
    """What tells a regular file from all others, whatever link or redirection leads to it."""
    with suppress(OSError):
        status = os.stat(descriptor if name == "-" else name)
        if S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _is_device(name: str) -> bool:
    """Whether this is /dev/null, a named pipe or the like, which cannot be replaced."""
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


@contextmanager
def writing(name: str) -> Iterator[Path | None]:
    """The path to write in place of `name`, or None for standard output."""
    if name == "-" or _is_device(name):
        with named_failures("standard output" if name == "-" else name):
            yield None if name == "-" else Path(name)
            sys.stdout.flush()
    else:
        with replacing(name) as temporary:
            yield temporary


def write_columns(name: str, columns: Sequence[tuple[str, np.ndarray]], escape: bool = False) -> None:
    frame = Frame([title for title, _ in columns], [cells for _, cells in columns], escape=escape)
    with writing(name) as path:
        write_frame(frame, path, name)


def rounded(values: np.ndarray, spread: float) -> np.ndarray:
    """Estimates without the digits that mean nothing: those past the sixth of the data's `spread`."""
    values = np.asarray(values, float)
    if not 1e-15 < spread < 1e15:
        return values
    return np.round(values, 5 - int(np.floor(np.log10(spread)))) + 0.0  # no "-0"
