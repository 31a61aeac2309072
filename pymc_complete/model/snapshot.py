"""A model at one moment, laid out for the kernels, and its predictions."""

from typing import Any, Literal

import numpy as np

from pymc_complete._utils.arrays import as_positions
from pymc_complete._utils.checks import one_of
from pymc_complete._utils.warn import warn
from pymc_complete.data.factors import Factors, Pair
from pymc_complete.data.frames import as_vector
from pymc_complete.data.ids import UNKNOWN, as_ids, first_id
from pymc_complete.data.times import as_times, first_untimed
from pymc_complete.kernels.builds import kernels_for, thread_count
from pymc_complete.kernels.layout import padded
from pymc_complete.model.drifting import check_clock, drift_at
from pymc_complete.model.interest import has_one_value
from pymc_complete.model.state import State
from pymc_complete.solvers.bayes.likelihoods import LOGISTIC_NOISE, chances

By = Literal["id", "position"]
Unknown = Literal["warn", "ignore", "error"]
Clip = tuple[float | None, float | None] | None

_PAIRS_A_THREAD = 1 << 15


class Snapshot:
    """It never changes. Each side has one more line than the state: the average one."""

    def __init__(self, state: State, parent: "Snapshot | None" = None) -> None:
        """Rows that were folded in share the columns of their `parent`."""
        factors = state.factors
        sides = [_laid_out(state, 0), parent._sides[1] if parent else _laid_out(state, 1)]
        laid_out = Factors.split(
            sides[0][:-1], sides[1][:-1], factors.rank, factors.offset, bool(factors.biases)
        )
        self._sides: list[np.ndarray] = sides
        self.state = state._replace(factors=laid_out)
        self.shape = len(factors.left), len(factors.right)
        self.is_of_clicks = has_one_value(state)

    def average_row(self) -> np.ndarray:
        factors = self.state.factors
        return self._sides[0][-1, : factors.rank + 2 * bool(factors.biases)].astype(np.float64)

    def predict(
        self,
        rows: Any,
        cols: Any,
        *,
        return_std: bool = False,
        clip: Clip = None,
        by: By = "position",
        unknown: Unknown = "warn",
        times: Any = None,
    ) -> Any:
        state = self.state
        if return_std and (state.posterior is None or not state.solver._gives_std):
            raise ValueError(f'the solver "{state.solver.name}" gives no standard deviations; "bayes" does')
        limits = None if clip is None else _checked_limits(clip)
        rows, cols = self._pairs(rows, cols, by, unknown)
        shape = rows.shape
        if times is not None:
            times = self._checked_times(times, shape)
            shape = times.shape
        rows, cols = (np.broadcast_to(places, shape).ravel() for places in (rows, cols))
        values, threads = self._products(rows, cols), thread_count(None)
        if state.factors.offset:
            values += state.factors.offset
        if state.solver._predicts_chances():
            values = self._chances(rows, cols, values)
        explained = None
        if times is not None:
            shifts, explained = drift_at(state, self._sides, rows, times.ravel())
            values += shifts
        if return_std:
            stds = self._stds(rows, cols, values, threads, explained)
        if limits:
            np.clip(values, *limits, out=values)
        if not return_std:
            return values.reshape(shape)[()]
        return values.reshape(shape)[()], stds.astype(values.dtype).reshape(shape)[()]

    def _checked_times(self, given: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Broadcast against cells of this shape."""
        times, clock = as_times(given)
        if untimed := first_untimed(times):
            raise ValueError(
                f"the time at place {untimed[0]} is {untimed[1]}; to predict with none, leave out times="
            )
        check_clock(self.state, clock if times.size else self.state.known and self.state.known.clock)
        try:
            return np.broadcast_to(times, np.broadcast_shapes(times.shape, shape))
        except ValueError:
            raise ValueError(f"times of shape {times.shape} do not match cells of shape {shape}") from None

    def _chances(self, rows: np.ndarray, cols: np.ndarray, logits: np.ndarray) -> np.ndarray:
        state = self.state
        return chances(
            logits, state.inference(thread_count(None)).variances(rows, cols, state.counts) - LOGISTIC_NOISE
        )

    def _stds(
        self,
        rows: np.ndarray,
        cols: np.ndarray,
        means: np.ndarray,
        threads: int,
        explained: np.ndarray | None,
    ) -> np.ndarray:
        """Less the share of the noise that is `explained`."""
        state = self.state
        if state.solver._predicts_chances():
            return np.sqrt(means * (1 - means))
        inference = state.inference(threads)
        variances = inference.variances(rows, cols, state.counts)
        if explained is not None:
            variances -= explained * inference.noise(rows, cols, state.counts)
        return np.sqrt(variances) * inference.posterior.scaler.scale

    def _products(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """The predictions at some cells, less the offset."""
        values, threads = np.empty(len(rows), self._sides[0].dtype), 1 + len(rows) // _PAIRS_A_THREAD
        kernels_for(self._sides[0]).residuals.predict(
            rows, cols, *self._sides, values, min(thread_count(None), threads)
        )
        return values

    def _pairs(self, rows: Any, cols: Any, by: By, unknown: Unknown, fate: str = "") -> Pair:
        """Their positions, broadcast. `fate` is that of unknown columns."""
        rows, cols = self._find(0, rows, by, unknown), self._find(1, cols, by, unknown, fate)
        try:
            rows, cols = np.broadcast_arrays(rows, cols)
        except ValueError:
            raise ValueError(
                f"rows and cols do not match: their shapes are {rows.shape} and {cols.shape}"
            ) from None
        return rows, cols

    def _find(self, side: int, given: Any, by: By, unknown: Unknown, fate: str = "") -> np.ndarray:
        one_of("by", by, ("id", "position"))
        one_of("unknown", unknown, ("warn", "ignore", "error"))
        axis = self.state.axes[side]
        if by == "position" or axis.ids is None:
            return as_positions(as_vector(given), axis.size, axis.what)
        places = axis.find(given)
        strangers = places == UNKNOWN
        if unknown != "ignore" and strangers.any():
            count, example = np.count_nonzero(strangers), first_id(as_ids(given, axis.what)[strangers])
            message = f"{count} of {places.size} {axis.what} ids are unknown, such as {example!r}"
            if unknown == "error":
                raise ValueError(message)
            warn(f"{message}; they are {fate or f'predicted as the average {axis.what}'}")
        return np.where(strangers, np.int32(axis.size), places)


def _laid_out(state: State, side: int) -> np.ndarray:
    joined, counts = state.factors.joined(side), state.counts[side]
    vectors, empty = padded(joined, n=len(joined) + 1), np.append(np.flatnonzero(counts == 0), len(counts))
    vectors[empty, : joined.shape[1]] = state.average(side, vectors[:-1])
    if (cold := state.cold(side, empty[:-1])) is not None:
        vectors[empty[:-1], : joined.shape[1]] = cold
    return vectors


def _checked_limits(clip: Any) -> tuple[float, float]:
    try:
        low, high = (
            default if end is None else float(end)
            for end, default in zip(clip, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise TypeError(f"clip must be a pair (low, high), not {clip!r}") from None
    if not low <= high:
        raise ValueError(f"clip must have low <= high, not {clip!r}")
    return low, high
