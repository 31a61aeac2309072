"""Independent pieces of work on several threads, for code that lets go of the interpreter's lock."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from pymc_complete._utils.blas import single_threaded_blas

Result = TypeVar("Result")


def in_pieces(work: Callable[[slice], Result], n: int, size: int, threads: int) -> list[Result]:
    """The results for slices of range(n), in order. The slices do not depend on `threads`."""
    pieces = [slice(start, min(start + size, n)) for start in range(0, n, size)]
    if len(pieces) < 2:
        return list(map(work, pieces))
    with single_threaded_blas():
        if threads == 1:
            return list(map(work, pieces))
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(work, pieces))
        finally:
            pool.shutdown(cancel_futures=True)
