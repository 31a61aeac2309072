"""What commands share: argument types, exit statuses, progress bars and writing files."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pymc_complete._utils.atomic import replacing


def at_least(least: int) -> Callable[[str], int]:
    """An argparse type for whole numbers."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number of at least {least}, not {text!r}")
        return int(text)

    return parse


def exit_status(command: Callable[[], int]) -> int:
    """Run a command, with warnings and foreseen errors as plain lines on standard error."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return command()
        except BrokenPipeError:  # As after `| head`. Python flushes once more at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (OSError, ValueError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Interrupted. Run the same command again to resume.", file=sys.stderr)
            return 130


@contextmanager
def progress_bar(shown: bool, title: str, total: int, unit: str) -> Iterator[Callable[..., object]]:
    """Gives a function to call with each step's count. The bar is on standard error."""
    if not shown:
        yield lambda count=1: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, desc=title, unit=unit) as bar:
        yield bar.update


def check_writable(file: Path) -> None:
    """Fail now, and not after a long run, if `write_text(file, ...)` would."""
    if file.is_dir():
        raise IsADirectoryError(f"cannot write {file}: it is a folder")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"cannot write {file}: the folder {file.parent} does not exist")
    if not os.access(file.parent, os.W_OK):
        raise PermissionError(f"cannot write {file}: the folder {file.parent} is read-only")


def write_text(file: Path, text: str) -> None:
    with replacing(file) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
