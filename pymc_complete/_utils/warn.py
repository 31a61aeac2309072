"""Warnings about the data, raised at the user's own line."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_muted = ContextVar("muted", default=False)


class DataWarning(UserWarning):
    """The data leaves part of an answer undetermined, so a fallback stands in."""


def warn(message: str) -> None:
    """Raise a DataWarning at the first caller outside this package."""
    if _muted.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


@contextmanager
def muted() -> Iterator[None]:
    """For fits to data that the user never had. Unlike a warnings filter, it leaves other threads alone."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)
