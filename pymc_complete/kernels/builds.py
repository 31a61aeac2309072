"""Choose among the compiled builds of the kernels, and say how many threads they get."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pymc_complete._utils.checks import whole_number
from pymc_complete.kernels.host import brief_spinning, cpu_quota, has_inherited_openmp

_PACK_BYTES = {"baseline": 16, "avx2": 32, "avx512": 64}
_MOST_THREADS = 1024
_ENTRIES_A_THREAD = 1 << 15  # For work of a few nanoseconds an entry.
_forked = has_inherited_openmp()  # Before our kernels load it.
_quota = None if os.environ.get("OMP_NUM_THREADS") else cpu_quota()
_set_up_threads: ContextVar[int | None] = ContextVar("set_up_threads", default=None)


def _load(build: str, kernel: str) -> Any:
    try:
        return import_module(f"{__package__}._builds.{build}.{kernel}")
    except ModuleNotFoundError as error:
        raise ImportError(
            "pymc_complete's kernels are not built for this Python. In the checkout, build them with "
            "`pip install -e .`; if you ran `pip install .`, start Python from another folder."
        ) from error


with brief_spinning():
    _machine = _load("baseline_float64", "machine")
    _machine.openmp_threads()  # LLVM's OpenMP reads its settings at the first call, and GNU's when it loads.
graph = _load("baseline_float64", "graph")
sorting = _load("baseline_float64", "sorting")


class BuildInfo(NamedTuple):
    """The widest instruction set in use, whether OpenMP was built in, and the default number of threads."""

    instruction_set: str
    openmp: bool
    threads: int


def build_info() -> BuildInfo:
    """Describe the kernels in use. PYMC_COMPLETE_SIMD=baseline or avx2 holds them to that instruction set."""
    return BuildInfo(_allowed(_limit(), "float32")[-1], _machine.openmp_threads() > 0, thread_count(None))


def _limit() -> str:
    return os.environ.get("PYMC_COMPLETE_SIMD") or "avx512"


def _allowed(limit: str, precision: str) -> list[str]:
    if limit not in _PACK_BYTES:
        raise ValueError(f"PYMC_COMPLETE_SIMD must be one of {', '.join(_PACK_BYTES)}, not {limit!r}")
    return [name for name in _built(precision) if _PACK_BYTES[name] <= _PACK_BYTES[limit]]


@cache
def _built(precision: str) -> list[str]:
    """An install from source has only the builds that its processor would choose, and the baseline."""
    folder = os.path.dirname(os.path.dirname(_machine.__file__))
    return [name for name in _machine.instruction_sets() if os.path.isdir(f"{folder}/{name}_{precision}")]


class Build:
    """The kernel modules of one instruction set and precision, as attributes, loaded on first use."""

    if TYPE_CHECKING:  # Every build has the same stubs.
        from .bayes import bayes, mixture
        from .paper import als, ccd, count_scaled, grouse, loreta, scaled_sgd, sgd
        from .sparse import factors, kalman, lags, neighbours, order, residuals, values

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, kernel: str) -> Any:
        if kernel.startswith("_"):
            raise AttributeError(kernel)
        module = _load(self._name, kernel)
        setattr(self, kernel, module)
        return module


_build = cache(Build)


def kernels_for(factor: np.ndarray) -> Build:
    """The widest build whose packs fit the rows of a padded factor."""
    return _widest(_limit(), factor.shape[1] * factor.itemsize, factor.dtype)


def baseline_kernels() -> Build:
    """For kernels that have no other build."""
    return _build("baseline_float64")


def widest_kernels(dtype: DTypeLike) -> Build:
    """For kernels that lay out their own arrays."""
    return _widest(_limit(), 0, np.dtype(dtype))


@cache
def _widest(limit: str, row_bytes: int, dtype: np.dtype) -> Build:
    widest = next(
        name for name in reversed(_allowed(limit, dtype.name)) if row_bytes % _PACK_BYTES[name] == 0
    )
    return _build(f"{widest}_{dtype.name}")


def thread_count(n_threads: int | None) -> int:
    """None and -1 mean OMP_NUM_THREADS, or else every core that a container's quota pays for."""
    available = _machine.openmp_threads()
    wanted = (
        min(available, _quota or available)
        if n_threads in (None, -1)
        else whole_number("n_threads", n_threads, 1)
    )
    return 1 if _forked or not available else min(wanted, _MOST_THREADS)


def threads_for(n_entries: int) -> int:
    """For checking and sorting so many entries: as many as repay their start, within `set_up_on`."""
    useful = 1 + n_entries // _ENTRIES_A_THREAD
    if useful > 1 and not _machine.openmp_threads():
        _warn_of_one_thread()
    return min(thread_count(_set_up_threads.get()), useful)


@cache
def _warn_of_one_thread() -> None:
    """Once in a process. The build says so too, but pip hides that."""
    if os.environ.get("OMP_NUM_THREADS") == "1":
        return
    remedy = "run `brew install libomp`" if sys.platform == "darwin" else "get a C compiler that has OpenMP"
    warnings.warn(
        f"pymc_complete was built without OpenMP, so it runs on one thread. To use every core, {remedy}, "
        "then repeat the `pip install` of this package with `--force-reinstall --no-deps --no-cache-dir`. "
        "To keep to one thread without this warning, set OMP_NUM_THREADS=1.",
        RuntimeWarning,
        stacklevel=1,
    )


@contextmanager
def set_up_on(threads: int) -> Iterator[None]:
    """Hold `threads_for` to a call's `n_threads`."""
    token = _set_up_threads.set(threads)
    try:
        yield
    finally:
        _set_up_threads.reset(token)


def _after_fork() -> None:
    """GNU OpenMP waits for ever for the threads of a parent process."""
    global _forked
    _forked = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
