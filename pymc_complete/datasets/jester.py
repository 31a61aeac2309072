"""Find the Jester ratings on disk, or download them."""

import os
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pymc_complete._utils.atomic import replacing
from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.datasets.cache import cache_folder
from pymc_complete.datasets.jester_format import PARTS, check_published, published_part, read_ratings

_ADDRESSES = (
    "https://raw.githubusercontent.com/BerkeleyAutomation/Jester-Frontend/"
    "4449c6e7f4a8d3644308f5c5edc7e11404ea808b/dataset/jester_dataset_1_{part}.zip",
    "https://eigentaste.berkeley.edu/dataset/jester_dataset_1_{part}.zip",
    "https://web.archive.org/web/20260301101947id_/"
    "https://eigentaste.berkeley.edu/dataset/jester_dataset_1_{part}.zip",
    "https://goldberg.berkeley.edu/jester-data/jester-data-{part}.zip",
)
_ARCHIVE = "jester_dataset_1_{part}.zip"
_FILE_NAMES = (_ARCHIVE, "jester-data-{part}.zip", "jester-data-{part}.xls")


class JesterUnavailableError(FileNotFoundError):
    """Jester is in none of the places searched, and was not downloaded."""


class NotJesterWarning(UserWarning):
    """A workbook has Jester's layout but other ratings."""


def load_jester(
    part: int = 1,
    path: str | os.PathLike[str] | None = None,
    *,
    download: bool = True,
    progress: bool = True,
    timeout: float = 15.0,
    retries: int = 2,
) -> NDArray[np.float64]:
    """Return one part of Jester dataset 1: users x 100 jokes, from -10 to 10, with NaN for not rated.

    The file is looked for at `path`, then at $PYMC_COMPLETE_DATA, then in the user's cache, and
    is otherwise downloaded to the cache. A download must match the published SHA-256; a file
    of your own that holds other ratings is read with a warning.

    The data is free for research use with this citation: Goldberg, Roeder, Gupta and Perkins,
    "Eigentaste: A Constant Time Collaborative Filtering Algorithm", Information Retrieval 4(2),
    133-151, 2001.

    Parameters
    ----------
    part
        1 (24,983 users; the paper's), 2 (23,500) or 3 (24,938).
    path
        The zip archive, the workbook, or a folder to look in.
    download
        Whether to use the network. $PYMC_COMPLETE_MIRROR, one or more addresses of folders that
        hold the archives, replaces the public addresses.
    progress
        Show a bar while downloading, if standard error is a terminal.
    timeout, retries
        Seconds after which a stalled address is given up, and further rounds over the addresses.

    Raises
    ------
    FileNotFoundError
        `path` does not exist, or the data is neither on disk nor reachable.
    ValueError
        Your file is damaged, is not laid out as Jester is, or is another part.
    """
    if whole_number("part", part, 1) not in PARTS:
        raise ValueError(f"part must be 1, 2 or 3, not {part}")
    timeout, retries = finite_number("timeout", timeout, 0, strict=True), whole_number("retries", retries, 0)
    places = [Path(place).expanduser() for place in (path, os.environ.get("PYMC_COMPLETE_DATA")) if place]
    if path and not places[0].exists():
        raise FileNotFoundError(f"{path} does not exist: give Jester's zip archive, workbook or folder")
    for place in places:
        for file in (place, *(place / name.format(part=part) for name in _FILE_NAMES)):
            if file.is_file():
                return _read_supplied(file, part)

    cached = cache_folder() / _ARCHIVE.format(part=part)
    with suppress(OSError, ValueError):  # A missing or damaged copy is fetched again.
        check_published(content := cached.read_bytes(), part)
        return read_ratings(content, part)
    searched = [*places, cached.parent]
    if not download:
        raise _unavailable(part, searched, "downloading is turned off.")

    from pymc_complete.datasets.download import fetch

    check = partial(check_published, part=part)
    try:
        content = fetch(_addresses(part), check, timeout=timeout, retries=retries, progress=progress)
    except ConnectionError as error:
        raise _unavailable(part, searched, f"the download failed:\n{error}") from None
    _keep(content, cached)
    return read_ratings(content, part)


def _addresses(part: int) -> list[str]:
    mirrors = os.environ.get("PYMC_COMPLETE_MIRROR", "").split()
    mirrored = [f"{mirror.rstrip('/')}/{_ARCHIVE.format(part=part)}" for mirror in mirrors]
    return mirrored or [address.format(part=part) for address in _ADDRESSES]


def _read_supplied(file: Path, part: int) -> NDArray[np.float64]:
    try:
        ratings = read_ratings(file.read_bytes(), part)
    except ValueError as error:
        raise ValueError(f"cannot read {file} as Jester: {error}") from None
    found = published_part(ratings)
    if found is None:
        warnings.warn(f"{file} does not hold the published Jester ratings", NotJesterWarning, stacklevel=3)
    elif found != part:
        raise ValueError(f"{file} is part {found} of Jester, not part {part}")
    return ratings


def _keep(content: bytes, file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with replacing(file) as temporary:
            temporary.write_bytes(content)
    except OSError as error:
        warnings.warn(f"Jester was downloaded but cannot be cached: {error}", stacklevel=3)


def _unavailable(part: int, searched: list[Path], reason: str) -> JesterUnavailableError:
    return JesterUnavailableError(
        f"Jester part {part} is not in {' or '.join(map(str, searched))}, and {reason}\n"
        f"Get {_ADDRESSES[0].format(part=part)}, then give its path (path= in Python, --data on the "
        "command line) or set PYMC_COMPLETE_DATA to its folder."
    )
