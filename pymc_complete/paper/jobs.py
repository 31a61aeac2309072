"""Run independent fits side by side. The kernels release the GIL, so threads are enough."""

import math
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm import tqdm

from pymc_complete._utils.warn import DataWarning
from pymc_complete.paper.journal import Journal

FIT_FAILURES = (FloatingPointError, np.linalg.LinAlgError)

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}"


@dataclass(frozen=True)
class Job:
    """`run(cancelled)` gives a result that JSON can hold, and should end early once `cancelled()`."""

    key: str
    run: Callable[[Callable[[], bool]], Any]
    cost: int = 1  # Relative to the other jobs, for the estimate of time left.
    kind: str = ""  # Jobs of one kind run the same solver.


def run_jobs(jobs: Sequence[Job], journal: Journal, *, title: str, threads: int, progress: bool) -> None:
    """Run the jobs that `journal` lacks, and add each result to it as it comes."""
    _inherit(jobs, journal)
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


def _inherit(jobs: Sequence[Job], journal: Journal) -> None:
    """Take over what another release left of these jobs.

    Its journal does not say what data it was for, and a solver may have changed since. So one fit of
    each kind is made again, and the others count if that one comes out the same.
    """
    for file, results in journal.of_other_code().items():
        done = sorted((job for job in jobs if job.key in results), key=lambda job: job.cost)
        if not done or len(done) < len(results):
            continue
        confirmed: dict[str, bool] = {}
        for job in done:
            if job.kind not in confirmed:
                if job.key not in journal.results:
                    with warnings.catch_warnings(action="ignore", category=DataWarning):
                        journal.add(job.key, job.run(lambda: False))
                confirmed[job.kind] = _same_errors(journal.results[job.key], results[job.key])
            elif confirmed[job.kind] and job.key not in journal.results:
                journal.add(job.key, results[job.key])
        if journal.saving and all(confirmed.values()):
            with suppress(OSError):
                file.unlink()


def _same_errors(new: Any, old: Any) -> bool:
    """Whether two results hold the same held-out errors, to rounding. A fit that failed shows nothing."""
    try:
        found, stored = (np.atleast_1d(one.get("nmae", one.get("test", []))) for one in (new, old))
        return found.size > 0 and all(
            math.isclose(*pair, rel_tol=1e-6) for pair in zip(found, stored, strict=True)
        )
    except (AttributeError, TypeError, ValueError):
        return False
