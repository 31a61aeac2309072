"""The speed cases. Each yields rows, and its docstring is its help."""

import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from multiprocessing import get_context
from statistics import median
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets import load_jester, make_low_rank, relative_error
from pymc_complete.datasets.cache import cache_folder
from tools.peers import factorisers as peers
from tools.ratings import data
from tools.skewed import skewed, usual_shape
from tools.speed import memory, races
from tools.speed.lineup import Options, our_fit, thread_label, versus
from tools.speed.report import Figure, Row
from tools.timing import Contender, Score, held_out_rmse, in_turn, one_more_pass, stopwatch, whole_fits

_SWEEPS_ALONE = mc.Bayes(noise="column")  # The default makes its first passes by Scaled-SGD.


@dataclass(frozen=True)
class Problem:
    """Data with the short and long pass counts, and the ridges, that suit it."""

    name: str
    train: mc.Entries
    score: Score
    passes: tuple[int, int] = (2, 8)
    sweeps: tuple[int, int] = (1, 4)
    sgd_ridge: float = 0.02
    als_ridge: float = 5.0

    def contender(self, name: str, library: Callable, X: Any, threads: int, **settings: Any) -> Contender:
        return Contender(name, partial(library, X), threads, settings, len(self.train), self.score)

    def ours(self, name: str, solver: Any, rank: int, threads: int, dtype: str = "float32") -> Contender:
        matrix = self.train.tocsr().astype(dtype, copy=False)
        return self.contender(name, our_fit, matrix, threads, solver=solver, rank=rank, dtype=dtype, tol=0)

    def scaled_sgd(self, rank: int, threads: int) -> Contender:
        return self.ours("Scaled-SGD", "scaled-sgd", rank, threads)

    def als(self, rank: int, threads: int) -> Contender:
        return self.ours("ALS", mc.ALS(ridge=self.als_ridge), rank, threads)

    def libmf(self, rank: int, threads: int) -> Contender:
        return self.contender("LIBMF", peers.libmf, self.train, threads, rank=rank, ridge=self.sgd_ridge)

    def cmfrec(self, rank: int, threads: int) -> Contender:
        """Its quicker method at equal error: Cholesky, by twice at rank 8, and CG, by six times at 32."""
        settings = {"rank": rank, "ridge": self.als_ridge, "method": "cholesky" if rank <= 12 else "cg"}
        return self.contender("cmfrec", peers.cmfrec, self.train, threads, **settings)


@cache
def _generated(n_entries: int, shape: tuple[int, int]) -> Problem:
    train, test = (mc.Entries.from_matrix(part, copy=False) for part in skewed(n_entries, shape))
    return Problem(f"skewed {n_entries / 1e6:g}M", train, held_out_rmse(test))


def _large(options: Options) -> Problem:
    return _generated(options.size(10_000_000), usual_shape(options.size(10_000_000)))


def _jester(options: Options) -> Problem:
    if options.quick:
        return replace(_large(options), name="Jester's stand-in")
    train, test = data.ratings("jester-1")
    score = held_out_rmse(test, data.SCALES["jester-1"])
    return Problem("Jester", train, score, passes=(2, 22), sweeps=(2, 8), sgd_ridge=0.3, als_ridge=300)


Loader = Callable[[Options], Problem]


def libmf_pass(options: Options, source: Loader = _jester) -> Iterator[Row]:
    """One more pass of Scaled-SGD with a learned ridge against LIBMF's"""
    problem = source(options)
    solver = mc.ScaledSGD(ridge="auto")
    for rank, threads, name in options.grid():
        pair = options.lineup(problem.ours("Scaled-SGD", solver, rank, threads), problem.libmf(rank, threads))
        figures = one_more_pass(pair, problem.passes, options.repeats)
        yield versus(f"Pass with a learned ridge, {problem.name}, {name}", figures)


def ridge_pass(options: Options) -> Iterator[Row]:
    """One more pass of Scaled-SGD with a ridge against one without"""
    problem = _jester(options)
    solver = mc.ScaledSGD(ridge=problem.sgd_ridge, weighted=True)
    for rank, threads, name in options.grid():
        pair = [
            problem.ours("Scaled-SGD", solver, rank, threads),
            replace(problem.scaled_sgd(rank, threads), name="no ridge"),
        ]
        yield versus(
            f"Pass with a ridge, {problem.name}, {name}", one_more_pass(pair, problem.passes, options.repeats)
        )


def sgd_pass(options: Options, source: Loader = _jester) -> Iterator[Row]:
    """One more pass of Scaled-SGD against our plain SGD's"""
    problem = source(options)
    for rank, threads, name in options.grid():
        pair = [problem.scaled_sgd(rank, threads), problem.ours("our SGD", "sgd", rank, threads)]
        figures = one_more_pass(pair, problem.passes, options.repeats)
        yield versus(f"Scaled-SGD pass, {problem.name}, {name}", figures)


def table_one(options: Options) -> Iterator[Row]:
    """Table I to the letter (float64, b = r = 7, one thread) against LIBMF's pass"""
    problem = _jester(options)
    ours = problem.ours("Table I", mc.ScaledSGD(batch_size=7, gram="batch"), 7, 1, "float64")
    figures = one_more_pass(options.lineup(ours, problem.libmf(7, 1)), (2, 12), options.repeats)
    yield versus(f"Table I pass, {problem.name}, float64, b = r = 7, 1 thread", figures)


def als_sweep(options: Options, source: Loader = _jester) -> Iterator[Row]:
    """One more ALS sweep against cmfrec's"""
    problem = source(options)
    for rank, threads, name in options.grid():
        pair = options.lineup(problem.als(rank, threads), problem.cmfrec(rank, threads))
        figures = one_more_pass(pair, problem.sweeps, options.repeats)
        yield versus(f"ALS sweep, {problem.name}, {name}", figures)


def conditioned(options: Options) -> Iterator[Row]:
    """A whole fit to residual 1e-4 at condition number 100, against 1000 LIBMF passes"""
    size, passes, tol = 300 if options.quick else 5000, 1000, 1e-4
    train, test = make_low_rank(size, size, 10, oversampling=3, condition_number=100)
    matrix = train.tocsr().astype(np.float32)
    residuals: list[float] = []

    def score(predict: peers.Predict) -> float:
        residuals.append(relative_error(train.values, predict(train.rows, train.cols)))
        return relative_error(test.values, predict(test.rows, test.cols))

    problem, shared = Problem("", train, score), {"rank": 10, "passes": passes}
    for threads in options.threads:
        ours = problem.contender(
            "Scaled-SGD", our_fit, matrix, threads, solver="scaled-sgd", tol=tol, **shared
        )
        # With the default step, 0.1, its residual is seven times as large; with 0.5 it learns nothing.
        rival = problem.contender("LIBMF", peers.libmf, train, threads, ridge=0.0, step=0.3, **shared)
        residuals.clear()
        figures = whole_fits(options.lineup(ours, rival), options.repeats)
        note = "relative residual " + " / ".join(f"{residual:.1e}" for residual in residuals)
        work = f"Whole fit, {size} x {size}, condition number 100, {thread_label(threads)}"
        yield versus(work, figures, comparable=False, note=note)


def two_threads(options: Options) -> Iterator[Row]:
    """Two threads against one on 10 million entries: Scaled-SGD, ALS and bayes"""
    problem = _large(options)
    races = [(problem.scaled_sgd(rank, 2), problem.passes) for rank in options.ranks]
    races += [(problem.als(rank, 2), problem.sweeps) for rank in options.ranks]
    races += [(problem.ours("bayes", _SWEEPS_ALONE, min(options.ranks), 2), problem.sweeps)]
    for two, counts in races:
        figures = one_more_pass([two, replace(two, name="1 thread", threads=1)], counts, options.repeats)
        work = f"{two.name} on 2 threads, {problem.name}, rank {two.settings['rank']}"
        yield versus(work, figures)


def crowded(options: Options) -> Iterator[Row]:
    """Four processes that fit at once, each on every thread, against each on one"""
    n_fits, n_entries = 4, options.size(1_000_000)
    threads = max(options.threads), 1
    with ProcessPoolExecutor(n_fits, get_context("spawn")) as pool:
        for solver in "bayes", "scaled-sgd":
            works = [(partial(_at_once, pool, n_fits, n_entries, solver, count), 1) for count in threads]
            seconds, errors = in_turn(works, options.repeats)
            figures = [
                Figure(thread_label(count) + " each", median(own), "s", error, own)
                for count, own, error in zip(threads, seconds, errors, strict=True)
            ]
            yield versus(
                f"Four processes with five fits each, {solver}, {n_entries / 1e6:g}M entries", figures
            )


def _at_once(pool: ProcessPoolExecutor, n_fits: int, *arguments: Any) -> float:
    return max(one.result() for one in [pool.submit(_five_fits, *arguments) for _ in range(n_fits)])


def _five_fits(n_entries: int, solver: str, threads: int) -> float:
    warnings.simplefilter("ignore", mc.DataWarning)
    problem = _generated(n_entries, usual_shape(n_entries))
    settings: dict[str, Any] = {} if solver == "bayes" else {"rank": 8, "passes": 20}
    fit = our_fit(problem.train, solver=solver, threads=threads, **settings)
    return [problem.score(fit()) for _ in range(5)][-1]


def scaling(options: Options) -> Iterator[Row]:
    """A Scaled-SGD pass over 10 million entries against one over 1 million"""
    large, threads = _large(options), min(options.threads)
    n_small = len(large.train) // 10
    shapes = {"the same shape": large.train.shape, "a larger shape": usual_shape(n_small)}
    for rank in options.ranks:
        problems = [large, *(_generated(n_small, shape) for shape in shapes.values())]
        contenders = [replace(one.scaled_sgd(rank, threads), name=one.name) for one in problems]
        # The same pass counts for all, since early passes may cost more than late ones.
        per_entry = one_more_pass(contenders, (2, 22), options.repeats)
        figures = [
            one.figure([ns * one.n_entries / 1e6 for ns in figure.samples], "ms", figure.error)
            for one, figure in zip(contenders, per_entry, strict=True)
        ]
        for shape, small in zip(shapes, figures[1:], strict=True):
            work = f"Ten times the entries in {shape}, rank {rank}, {thread_label(threads)}"
            yield Row(work, figures[0], small)


def peak_memory(options: Options, form: str = "CSR") -> Iterator[Row]:
    """Peak memory of Scaled-SGD on 100 million entries at rank 32, in its own process"""
    n_entries, rank, passes = options.size(100_000_000), 32, 3
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        extra, seconds, error = pool.submit(memory.measure, n_entries, form, rank, passes).result()
    work = f"Peak memory above input and factors, skewed {n_entries / 1e6:g}M as {form}, rank {rank}"
    note = f"{passes} passes in {seconds:.1f} s"
    yield Row(work, Figure("Scaled-SGD", extra, "bytes/entry", error), note=note)


def jester_table(options: Options) -> Iterator[Row]:
    """The paper's whole Jester table, once"""
    threads = max(options.threads)
    command = [sys.executable, "-m", "pymc_complete.jester", "--quiet", "--threads", str(threads)]
    command += ["--users", "200", "--runs", "1"] if options.quick else []
    load_jester()
    # An empty cache, so that it cannot resume an earlier run.
    with tempfile.TemporaryDirectory() as empty:
        places = {"PYMC_COMPLETE_DATA": str(cache_folder()), **os.environ, "XDG_CACHE_HOME": empty}
        seconds, _ = stopwatch(
            partial(subprocess.run, command, env=places, stdout=sys.stderr, check=True), threads
        )
    yield Row(f"The Jester table, {thread_label(threads)}", Figure("the command", seconds, "s"))


def other_solvers(options: Options) -> Iterator[Row]:
    """One more pass of Grouse, Loreta, CCD++ and bayes"""
    problem = _jester(options)
    solvers = {
        "Grouse": "grouse",
        "Loreta": "loreta",
        "CCD++": mc.CCD(ridge=problem.als_ridge),
        "bayes": _SWEEPS_ALONE,
    }
    for rank, threads, name in options.grid():
        contenders = [problem.ours(label, solver, rank, threads) for label, solver in solvers.items()]
        for figure in one_more_pass(contenders, (1, 4), options.repeats):
            yield Row(f"{figure.name} pass, {problem.name}, {name}", figure)


def surprise_pass(options: Options) -> Iterator[Row]:
    """One more pass of Scaled-SGD against Surprise's SVD, which has one thread"""
    problem, rank = _jester(options), max(options.ranks)
    rival = problem.contender("Surprise", peers.surprise_svd, problem.train, 1, rank=rank, ridge=0.1)
    figures = one_more_pass(options.lineup(problem.scaled_sgd(rank, 1), rival), (2, 10), options.repeats)
    yield versus(f"Scaled-SGD pass, {problem.name}, rank {rank}, 1 thread", figures)


def predict(options: Options) -> Iterator[Row]:
    """`predict` on 2 million random pairs against the peers', and with standard deviations"""
    problem, rank, threads = _jester(options), max(options.ranks), max(options.threads)
    count, rng = options.size(2_000_000), np.random.default_rng(0)
    pairs = [rng.integers(size, size=count, dtype=np.int32) for size in problem.train.shape]
    contenders = [problem.ours("bayes", _SWEEPS_ALONE, rank, threads), problem.als(rank, threads)]
    contenders += [problem.libmf(rank, threads), problem.cmfrec(rank, threads)] if options.peers else []
    works = [partial(stopwatch(one.ready(passes=2), threads)[1], *pairs) for one in contenders]
    works[0] = partial(works[0], return_std=True)
    seconds, _ = in_turn([(work, threads) for work in works], options.repeats)
    with_std, ours, *rivals = (
        one.figure([1e9 * taken / count for taken in samples], "ns/pair", None)
        for one, samples in zip(contenders, seconds, strict=True)
    )
    for pair in [[ours, rival] for rival in rivals] or [[ours]]:
        yield versus(f"predict, {problem.name}, rank {rank}", pair)
    yield Row(f"predict with return_std, {problem.name}, rank cap {rank}", with_std)


def recommend(options: Options) -> Iterator[Row]:
    """`recommend`: the top 10 of 20,000 columns for 10,000 rows, skipping known entries"""
    problem, rank, threads = _large(options), max(options.ranks), max(options.threads)
    model = mc.fit(problem.train, rank, "scaled-sgd", max_iter=3, dtype="float32", n_threads=threads)
    rows = np.arange(problem.train.shape[0] // 10)
    (seconds,), _ = in_turn(
        [(partial(model.recommend, rows, 10, unknown="ignore"), threads)], options.repeats
    )
    samples = [1e6 * taken / len(rows) for taken in seconds]
    work = f"recommend 10 of {problem.train.shape[1]} columns, rank {rank}"
    yield Row(work, Figure("recommend", median(samples), "us/row", samples=samples))


def import_time(options: Options) -> Iterator[Row]:
    """A new Python that imports the package, against one that imports only what it builds on"""
    modules = ("pymc_complete", "numpy, scipy.sparse")
    works = [(partial(subprocess.run, [sys.executable, "-c", f"import {m}"], check=True), 1) for m in modules]
    seconds, _ = in_turn(works, 2 * options.repeats + 1)
    figures = [
        Figure(m, median(taken), "s", samples=taken) for m, taken in zip(modules, seconds, strict=True)
    ]
    yield versus("Start Python and import", figures)


def limits(options: Options) -> Iterator[Row]:
    """The machine's limits: NumPy's matrix product, and a copy larger than the caches"""

    def rate(work: Callable[[], Any], amount: float, unit: str, threads: int) -> Figure:
        work()
        samples = [amount / 1e9 / taken for taken in in_turn([(work, threads)], options.repeats)[0][0]]
        return Figure("NumPy", median(samples), unit, samples=samples)

    size = 200 if options.quick else 2000
    for dtype in ("float32", "float64"):
        a, b, product = np.ones((3, size, size), dtype)
        for threads in options.threads:
            figure = rate(partial(np.matmul, a, b, out=product), 2 * size**3, "GFLOP/s", threads)
            yield Row(f"Matrix product, {dtype}, {thread_label(threads)}", figure)
    source, copy = np.ones((2, options.size(500_000_000)), np.uint8)
    yield Row(
        "Copy, read and written, 1 thread", rate(partial(np.copyto, copy, source), 2 * len(copy), "GB/s", 1)
    )


Case = Callable[[Options], Iterator[Row]]


def _variant(case: Callable[..., Iterator[Row]], difference: str, **changes: Any) -> Case:
    variant = partial(case, **changes)
    variant.__doc__ = f"The same, {difference}"
    return variant


_on_large = partial(_variant, difference="on 10 million entries with skewed counts", source=_large)

CASES: dict[str, Case] = {
    "race": races.to_equal_error,
    "curves": races.curves,
    "set-up": races.set_up,
    "update": races.small_updates,
    "tall": races.tall_exact,
    "pass": libmf_pass,
    "pass-large": _on_large(libmf_pass),
    "ridge": ridge_pass,
    "sgd": sgd_pass,
    "sgd-large": _on_large(sgd_pass),
    "table-1": table_one,
    "als": als_sweep,
    "als-large": _on_large(als_sweep),
    "conditioned": conditioned,
    "threads": two_threads,
    "crowded": crowded,
    "scaling": scaling,
    "memory": peak_memory,
    "memory-coo": _variant(peak_memory, "from unsorted COO input in place of CSR", form="COO"),
    "jester-table": jester_table,
    "others": other_solvers,
    "surprise": surprise_pass,
    "predict": predict,
    "recommend": recommend,
    "import": import_time,
    "limits": limits,
}
