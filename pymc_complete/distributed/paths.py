"""The files that a user's paths, folders, patterns and URLs stand for."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs

from pymc_complete._utils.warn import warn

_WILDCARD = re.compile(r"[*?[]")
_PASSWORD = re.compile(r"(://[^/\s:]*:)[^/\s]*@")
_PARQUET_SUFFIX = re.compile(r"\.(parquet|parq|pq)$", re.IGNORECASE)
# Modules of fsspec's back ends that pip installs by the same name.
_BACK_ENDS = {"adlfs", "aiohttp", "gcsfs", "huggingface_hub", "ocifs", "paramiko", "s3fs"}
_REQUESTS_AT_ONCE = 16


class Location(NamedTuple):
    source: str  # The user's path or URL that led here, from which a worker opens the file system.
    path: str
    must_be_parquet: bool

    def identity(self) -> tuple[AbstractFileSystem, str]:
        """The same for a file that two sources lead to."""
        return _file_system(self.source)[0], self.path

    def open(self) -> Any:
        return _file_system(self.source)[0].open(self.path, "rb", cache_type="none")


def without_password(text: str) -> str:
    """For messages, which end up in logs."""
    return _PASSWORD.sub(r"\1***@", text)


def absolute(given: str | os.PathLike[str]) -> str:
    """Workers start in another folder, and may have another home."""
    if not (name := os.fspath(given)):
        raise ValueError("a path is empty; for the current folder, give '.'")
    return name if "://" in name else os.path.abspath(os.path.expanduser(name))


def files_at(source: str) -> list[Location]:
    """A file itself, or all but the markers and hidden files of a folder, or of a pattern's matches."""
    with reading(source):
        system, path = _file_system(source)
        if system.isdir(path):
            paths = _within(source, [path])
        elif system.exists(path):
            return [Location(source, path, True)]
        elif wildcard := _WILDCARD.search(path):
            start = path.rfind("/", 0, wildcard.start()) + 1
            paths, folders = _data_among(system, list(system.glob(path, detail=True).values()), start)
            paths += _within(source, folders)
        else:
            system.info(path)  # `exists` is also false for a refusal, which this raises.
            paths = []
    return [Location(source, path, bool(_PARQUET_SUFFIX.search(path))) for path in paths]


def _within(source: str, folders: list[str]) -> list[str]:
    """Unlike fsspec's `find`, this follows links, and does not pass over a folder that it cannot list."""
    system = _file_system(source)[0]

    def children(folder: str) -> tuple[list[str], list[str]]:
        prefix = folder.rstrip("/")
        entries = [one for one in system.ls(folder, detail=True) if one["name"].rstrip("/") != prefix]
        return _data_among(system, entries, len(prefix))

    found = []
    while folders:
        listings = map_requests(source, children, folders)
        found += [path for files, _ in listings for path in files]
        folders = [path for _, inner in listings for path in inner]
    return found


def _data_among(system: AbstractFileSystem, entries: list[dict], start: int) -> tuple[list[str], list[str]]:
    """The files and the folders that may hold data, by their paths from `start` on."""
    files: list[str] = []
    folders: list[str] = []
    for entry in entries:
        path = entry["name"]
        is_folder = entry["type"] == "directory" or (entry.get("islink") and system.isdir(path))
        if path.rstrip("/").endswith("/_delta_log"):
            warn(
                f"{without_password(path)} is not consulted, so deleted and replaced lines are read too; "
                "export the table first"
            )
        if not any(map(_is_marker, path[start:].split("/"))):
            (folders if is_folder else files).append(path)
    return files, folders


def _is_marker(name: str) -> bool:
    """Such as _SUCCESS, _metadata and _temporary, but not _id=7 or _1.parquet."""
    if name.startswith("."):
        return True
    is_odd = name.startswith("_") or name.endswith(".crc")
    return name.endswith("_$folder$") or (is_odd and "=" not in name and not _PARQUET_SUFFIX.search(name))


def map_requests(source: str, request: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Side by side on a remote store. Other file systems gain little, or are not safe on threads."""
    if not _file_system(source)[0].async_impl:
        return [request(item) for item in items]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(request, items))


def _file_system(source: str) -> tuple[AbstractFileSystem, str]:
    try:
        return url_to_fs(source)
    except ImportError as error:
        module = getattr(error.__cause__ or error, "name", None)
        remedy = f"pip install {module}" if module in _BACK_ENDS else error
        raise ImportError(
            f"{source.partition('://')[0]}:// paths need a back end, here and on every worker: {remedy}"
        ) from None


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Name the path in a failure. Back ends and damaged files raise nearly every type of exception."""
    name = without_password(name)
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except FileNotFoundError:
        raise FileNotFoundError(f"there are no Parquet files at {name}: it does not exist") from None
    except Exception as error:
        if isinstance(error, OSError) and error.filename:
            raise
        is_of_the_system = isinstance(error, OSError) and type(error) is not OSError  # Not pyarrow's.
        raise (OSError if is_of_the_system else ValueError)(
            f"cannot read {name} as Parquet: {without_password(str(error)) or type(error).__name__}"
        ) from None
