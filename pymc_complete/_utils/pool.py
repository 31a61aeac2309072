"""Independent pieces of work on several threads, for code that lets go of the interpreter's lock."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pymc_complete._utils.blas import single_threaded_blas

Item = TypeVar("Item")
Result = TypeVar("Result")


def on_threads(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """The results, in order."""
    if len(items) < 2:
        return list(map(work, items))
    with single_threaded_blas():
        if threads == 1:
            return list(map(work, items))
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def in_pieces(work: Callable[[slice], Result], n: int, size: int, threads: int) -> list[Result]:
    """The results for slices of range(n), in order. The slices do not depend on `threads`."""
    return on_threads(work, [slice(start, min(start + size, n)) for start in range(0, n, size)], threads)
