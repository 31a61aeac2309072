"""What a user is told about a file."""

import importlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType

# By its own name, since this package is on no index. Other extras need just the module that is missing.
_TO_INSTALL = {"dask": '"dask[dataframe,distributed]"'}


class FileError(ValueError):
    """A file cannot be read or written as asked. The message says where, and what settles it."""


class FileWarning(UserWarning):
    """A file was read, on an assumption that the user should see."""


def warn(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise FileError(f"{purpose} needs {package}: pip install {_TO_INSTALL.get(extra, package)}") from None


@contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Report a library's failure to parse a file. Damaged files raise nearly every type of exception."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        raise FileError(f"{name} is damaged, or is not {kind}: {error}") from error


def not_read(name: str, what: str) -> FileError:
    return FileError(f"{name} is {what}, which is not read: save the table as CSV, xlsx or Parquet")


def quoted(text: str) -> str:
    """A user's text, short and safe enough for a terminal."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
