"""Run independent fits side by side. The kernels release the GIL, so threads are enough."""

import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from pymc_complete import DataWarning
from pymc_complete.paper.journal import Journal

FIT_FAILURES = (FloatingPointError, np.linalg.LinAlgError)

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"


@dataclass(frozen=True)
class Job:
    """`run(cancelled)` gives a result that JSON can hold, and should end early once `cancelled()`."""

    key: str
    run: Callable[[Callable[[], bool]], Any]
    cost: int = 1  # Relative to the other jobs, for the estimate of time left.


def run_jobs(jobs: Sequence[Job], journal: Journal, *, title: str, threads: int, progress: bool) -> None:
    """Run the jobs that `journal` lacks, and add each result to it as it comes."""
    done = [job for job in jobs if job.key in journal.results]
    if done:
        print(f"{title}: resuming, with {len(done)} of {len(jobs)} fits done", file=sys.stderr)
    cancel = threading.Event()
    bar = tqdm(
        desc=title,
        total=sum(job.cost for job in jobs),
        initial=sum(job.cost for job in done),
        bar_format=_BAR,
        smoothing=0,
        miniters=1,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        disable=not progress,
    )
    with bar, warnings.catch_warnings(action="ignore", category=DataWarning):  # Thin data is the subject.
        pool = ThreadPoolExecutor(threads)
        try:
            running = {
                pool.submit(job.run, cancel.is_set): job for job in jobs if job.key not in journal.results
            }
            for count, future in enumerate(as_completed(running), start=len(done) + 1):
                journal.add(running[future].key, future.result())
                bar.set_postfix_str(f"{count} of {len(jobs)} fits", refresh=False)
                bar.update(running[future].cost)
        finally:
            cancel.set()  # Fits cut short from here on never reach the journal.
            pool.shutdown(cancel_futures=True)
