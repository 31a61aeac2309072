"""One held-out split of a user's data, on which solvers and means are scored."""

import time
import warnings
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

import pymc_complete as mc
from pymc_complete.cli.list_trial import ListOptions, ListTrial
from pymc_complete.datasets import rmse, split_entries
from pymc_complete.datasets.splits import split_by_time
from pymc_complete.impute.holdout.errors import have_like_units, hideable, spreads, without
from pymc_complete.impute.options import TableOptions
from pymc_complete.solvers import SOLVERS


class Score(NamedTuple):
    solver: str
    rank: int | None
    rmse: float
    mae: float
    seconds: float
    ndcg: float | None = None
    recall: float | None = None


class Trial(ABC):
    shape: tuple[int, int]
    truth: np.ndarray
    unit = ""  # of the errors, in words, unless it is that of the values
    was_at_limit = False  # whether the latest fit made all the passes that it may
    _scale: np.ndarray | float = 1.0

    @abstractmethod
    def _guess(self, settings: dict[str, Any]) -> tuple[np.ndarray, int | None]:
        """Guesses of `truth`, and the rank of the model that made them."""

    @abstractmethod
    def _means(self) -> dict[str, np.ndarray]:
        """Guesses of `truth` that need no model, by name."""

    def baselines(self) -> list[Score]:
        start = time.perf_counter()
        return [self._score(name, None, guesses, start) for name, guesses in self._means().items()]

    def score(self, name: str, settings: dict[str, Any]) -> Score:
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mc.DataWarning)  # about the split, and the error tells more
            guesses, rank = self._guess(settings)
        return self._score(name, rank, guesses, start)

    def _score(self, name: str, rank: int | None, guesses: np.ndarray, start: float) -> Score:
        seconds = time.perf_counter() - start
        truth, guesses = self.truth / self._scale, guesses / self._scale
        return Score(name, rank, rmse(truth, guesses), float(np.abs(truth - guesses).mean()), seconds)


class RatingsTrial(Trial):
    """Scores what `fit` and `predict` would give."""

    def __init__(
        self,
        entries: mc.Entries,
        share: float,
        seed: int,
        lists: ListOptions | None = None,
        by_time: bool = False,
    ) -> None:
        self._train, self._test = (
            split_by_time(entries, share) if by_time else split_entries(entries, share, random_state=seed)
        )
        self.shape, self.truth = entries.shape, self._test.values
        self.lists = lists and ListTrial(self._train, self._test, lists)

    def baselines(self) -> list[Score]:
        scores, start = super().baselines(), time.perf_counter()
        if self.lists:
            found = self.lists.of_popularity()
            scores.append(Score("popularity", None, np.nan, np.nan, time.perf_counter() - start, *found))
        return scores

    def score(self, name: str, settings: dict[str, Any]) -> Score:
        score = super().score(name, settings)
        return Score(*score[:5], *self.lists.of_model(self._model)) if self.lists else score

    def _guess(self, settings: dict[str, Any]) -> tuple[np.ndarray, int | None]:
        train, test, times = self._train, self._test, self._test.times
        solver = settings["solver"]
        if times is not None and (SOLVERS[solver]() if isinstance(solver, str) else solver)._why_no_times():
            train, times = train._untimed(), None
        model = self._model = mc.fit(train, **settings)
        self.was_at_limit = model.stop_reason == "max_iter"
        return model.predict(test.row_positions(), test.indices, by="position", times=times), model.rank

    def _means(self) -> dict[str, np.ndarray]:
        train, mean = self._train, self._train.values.mean()
        counts = np.bincount(train.indices, minlength=self.shape[1])
        shifts = np.bincount(train.indices, train.values - mean, self.shape[1]) / np.maximum(counts, 1)
        return {
            "column means": mean + shifts[self._test.indices],
            "overall mean": np.full(len(self.truth), mean),
        }


class TableTrial(Trial):
    """Scores what `fill` would give."""

    def __init__(self, values: np.ndarray, share: float, seed: int) -> None:
        n_known = int(np.isfinite(values).sum())
        self._places = hideable(values, np.random.default_rng(seed))[: round(share * n_known)]
        if not len(self._places):
            raise ValueError(f"{n_known} known cells are too few to hold out {share} of them")
        self._train, self._cols = without(values, self._places), self._places % values.shape[1]
        self.shape, self.truth = (values.shape[0], values.shape[1]), values.flat[self._places]
        spread = spreads(values)
        if not have_like_units(spread):
            self._scale, self.unit = spread[self._cols], ", in standard deviations of their columns"

    def _guess(self, settings: dict[str, Any]) -> tuple[np.ndarray, int | None]:
        seen = [(settings["rank"], 0)]
        if not TableOptions(options=settings).is_auto and settings["solver"] == "auto":
            settings = settings | {"solver": "bayes"}
        watch = (
            None if settings["solver"] == "auto" else lambda model: seen.append((model.rank, model.n_iter))
        )
        filled = mc.complete(self._train, callback=watch, **settings)
        rank, n_iter = seen[-1]
        self.was_at_limit = n_iter == TableOptions(options=settings).checked().stopping.max_iter
        return filled.flat[self._places], rank

    def _means(self) -> dict[str, np.ndarray]:
        return {"column means": np.nanmean(self._train, axis=0)[self._cols]}
