"""A scaled table's autoregressions, by stochastic EM: fit to a draw of the gaps, and draw again."""

from typing import NamedTuple, Self

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.impute.series.autoregression import Autoregression, Lags
from pymc_complete.impute.series.lines import Lines
from pymc_complete.impute.series.seasons import Regular, periods_of
from pymc_complete.impute.series.smoother import Smoother
from pymc_complete.impute.series.timeline import Grid, Timeline

_ROUNDS, _MOST_ROUNDS = 2, 8  # The first with a fifth of the cells gaps.
_SAMPLED_ROWS = 20_000


class Roots(NamedTuple):
    """Amounts whose changes grow with their size take square roots, about `zeros`. The others' are NaN."""

    zeros: np.ndarray

    @classmethod
    def of(cls, table: np.ndarray, zeros: np.ndarray) -> Self:
        """By the likelihood of the changes, as Laplace's."""
        rows = np.arange(0, len(table) - 1, 1 + len(table) // _SAMPLED_ROWS)
        zeros = np.where(np.fmin.reduce(table) >= zeros - 1e-9, zeros - 0.01, np.nan)
        pairs = np.array([table[rows], table[rows + 1]]) - zeros
        pairs[:, np.isnan(pairs).any(axis=0)] = np.nan
        plain, roots = (
            np.nansum(np.abs(one[1] - one[0]), axis=0) + 1e-30 for one in (pairs, 2 * np.sqrt(pairs))
        )
        slopes = np.nansum(np.log(pairs), axis=(0, 1)) / 2 / np.maximum(np.sum(pairs > 0, axis=(0, 1)), 1)
        return cls(np.where(np.log(plain / roots) - slopes > 0.01, zeros, np.nan))

    def transform(self, table: np.ndarray) -> np.ndarray:
        """It leaves the columns' means near 0, with a slope of 1 there."""
        root = np.sqrt(-self.zeros)
        return np.where(np.isnan(root), table, 2 * root * (np.sqrt(np.maximum(table - self.zeros, 0)) - root))

    def inverse(self, table: np.ndarray) -> np.ndarray:
        root = np.sqrt(-self.zeros).astype(table.dtype)
        return np.where(np.isnan(root), table, np.maximum(table / (2 * root) + root, 0) ** 2 - root**2)


class Dynamics(NamedTuple):
    roots: Roots
    periods: list[int]
    regular: Regular
    ends: Pair  # A spike in a column that was flat in the fit would throw every other column far out.
    models: list[Autoregression]  # The first is of factors.


class Smoothing:
    """A table on its grid, with a draw in its gaps. It begins from `start`, and any `given` dynamics."""

    def __init__(
        self,
        table: np.ndarray,
        start: np.ndarray,
        timeline: Timeline,
        roots: Roots,
        rng: np.random.Generator,
        given: Dynamics | None = None,
    ) -> None:
        self.grid: Grid = timeline.grid()
        self.roots, self.rng = roots, rng
        values = self.grid.spread(roots.transform(table))
        self.gaps, self.weights = np.isnan(values), np.ones(len(values), np.float32)
        self.drawn = self._start = self.grid.spread(roots.transform(start))
        if len(values) > len(table):
            self.drawn = self._start = Lines.of(self.drawn, self.grid.timeline()).means
        if given is None:
            self._learn(periods_of(self.drawn, self.grid))
        else:
            self.dynamics = given

    def _rest(self, table: np.ndarray) -> np.ndarray:
        return table.clip(*self.dynamics.ends) - self.dynamics.regular.at(self.grid.phases)

    def _learn(self, periods: list[int], *, both: bool = False) -> None:
        history, low, high = self.grid.history, self.drawn.min(axis=0), self.drawn.max(axis=0)
        ends = 2 * low - high, 2 * high - low
        self.dynamics = Dynamics(self.roots, periods, Regular.of(self.drawn, self.grid, periods), ends, [])
        rest, lags = self._rest(self.drawn), Lags.of(history, periods)
        self.dynamics.models.append(Autoregression.of_factors(rest, history, self.weights, lags))
        if both and rest.shape[1] > 1:
            self.dynamics.models.append(Autoregression.of_columns(rest, history, self.weights, lags))

    def _smoother(self) -> Smoother:
        return Smoother(self.gaps, self.grid.history, self.dynamics.models[0], self.weights)

    def redraw(self, *, learn: bool, rounds: int | None = None) -> None:
        """By default as often as the share of gaps calls for."""
        rounds = rounds or min(
            round(_ROUNDS * 0.8 / min(max(1 - self.gaps.mean(), 0.01), 0.8) ** 2), _MOST_ROUNDS
        )
        for left in reversed(range(rounds)):
            model = self.dynamics.models[0]
            rest = self._smoother().solved(model, self._rest(self.drawn), self.rng)
            self.drawn = np.where(self.gaps, rest + self.dynamics.regular.at(self.grid.phases), self.drawn)
            self.weights = model.row_weights(rest, self.grid.history)
            if learn:
                self._learn(self.dynamics.periods, both=not left)

    def _at_rows(self, rest: np.ndarray) -> np.ndarray:
        slots = self.grid.slots
        return self.roots.inverse(rest[slots] + self.dynamics.regular.at(self.grid.phases[slots]))

    def means(self) -> list[np.ndarray]:
        """Each model's, at the table's rows."""
        self.smoother, rests = self._smoother(), [self._rest(self._start)]
        for model in self.dynamics.models:
            rests.append(self.smoother.solved(model, rests[-1]))
        self._mean = rests[1]
        return list(map(self._at_rows, rests[1:]))

    def regular(self) -> np.ndarray:
        return self._at_rows(np.zeros((len(self.gaps), 1), np.float32))

    def deviations(self, rng: np.random.Generator) -> np.ndarray:
        """Of one path through the gaps from the first of the `means`."""
        return self._at_rows(self.smoother.solved(self.dynamics.models[0], self._mean, rng)) - self._at_rows(
            self._mean
        )
