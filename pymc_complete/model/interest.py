"""How likely a row is to take up a column, and then to like it."""

import math

import numpy as np

from pymc_complete.data.summary import mean_and_deviation
from pymc_complete.kernels.builds import thread_count
from pymc_complete.model.state import State
from pymc_complete.solvers.pattern import Pattern, decompose_rows

_POPULARITY = 1e-3  # Its share in the pull, which orders the columns that the pattern says nothing of.
_LEAST_SPREAD = 0.25  # Of the values' own. On exact data a chance would otherwise be 0 or 1.
_PROBIT = 1.7  # The logistic function of this times x is within 0.01 of the normal distribution function.


class Interest:
    """The pattern's reconstruction of a cell, times the chance that its value is above the mean of all."""

    def __init__(self, state: State) -> None:
        if state.known is None:
            raise ValueError(
                'order="interest" needs the rows\' entries, which this model does not hold; '
                "use model.fold_in(entries).recommend(...) in Python"
            )
        self._known = state.known.lengthened(state.axes[0].size + 1)  # The last is for strangers.
        self._pattern, counts = _pattern_of(state), state.counts[1]
        self._columns = self._pattern.reconstruction(counts)
        self._popularity = (_POPULARITY * (counts + 1) / (counts.max() + 1)).astype(np.float32)
        mean, deviation = _level_of_values(state)
        posterior = state.posterior_or_stand_in()
        noise = posterior.scaler.scale * math.sqrt(posterior.noise)
        self._level = mean - state.factors.offset
        self._slope = _PROBIT / max(noise, _LEAST_SPREAD * deviation) if deviation else 0.0

    def weigh(self, block: np.ndarray, rows: np.ndarray, columns: np.ndarray | slice) -> None:
        """Turn a block of predictions, less the offset, into scores."""
        lines = self._known.take(rows)
        pull = self._pattern.coordinates(lines, 1) @ self._columns[columns].T
        np.maximum(pull, 0, out=pull)
        pull += self._popularity[columns]
        if self._slope:
            block -= self._level
            block *= -self._slope
            np.exp(np.minimum(block, 50, out=block), out=block)
            block += 1
            np.divide(pull, block, out=block)
        else:
            block[:] = pull


def has_one_value(state: State) -> bool:
    """Whether all the fitted values are equal. A first few unequal ones spare it a look at the rest."""
    if state.known is not None and state.average_row is None:
        values = state.known.values
        return bool((values[:1000] == values[0]).all() and (values == values[0]).all())
    return state.posterior is not None and not state.posterior.scaler.size


def _level_of_values(state: State) -> tuple[float, float]:
    """The mean and the standard deviation of the values that were fitted."""
    posterior = state.posterior
    if posterior is not None and posterior.pattern is not None:
        return posterior.scaler.offset, posterior.scaler.scale * posterior.scaler.size
    known = state.fitted_entries()
    assert known is not None
    return mean_and_deviation(known.values)


def _pattern_of(state: State) -> Pattern:
    if state.posterior is not None and state.posterior.pattern is not None:
        return state.posterior.pattern
    if state.average_row is not None:
        raise ValueError(
            'order="interest" needs rows that were folded into a model of "bayes" with pattern=True'
        )
    assert state.known is not None
    return decompose_rows(state.known, state.counts, state.seed, thread_count(None))
