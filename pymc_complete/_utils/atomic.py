"""Write a file whole or not at all."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_temporaries = set[Path]()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` if the block ends well, and is removed if not.

    The temporary file has the suffix of `path`, for writers that choose a format by it.
    A replaced file keeps its permissions, and a symbolic link keeps pointing at it.
    """
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    with _removed_at_the_end(temporary), named_failures(path, temporary):
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)


@contextmanager
def named_failures(path: str | os.PathLike[str], temporary: Path | None = None) -> Iterator[None]:
    """A failed write, which names no file or only the `temporary` one, gets the name that the user knows."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename) == str(temporary)):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None
        raise


@contextmanager
def _removed_at_the_end(temporary: Path) -> Iterator[None]:
    """Also if SIGTERM or SIGHUP ends the program, unless that has its own way with them."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [one for one in _ENDINGS if is_main and signal.getsignal(one) == signal.SIG_DFL]
    _temporaries.add(temporary)
    for number in numbers:
        signal.signal(number, _end)
    try:
        yield
    finally:
        temporary.unlink(missing_ok=True)
        _temporaries.discard(temporary)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _end(number: int, _: object) -> None:
    for temporary in list(_temporaries):
        with suppress(OSError):
            temporary.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
