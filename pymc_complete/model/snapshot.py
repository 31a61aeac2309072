"""A model at one moment, laid out for the kernels: its predictions and its lists."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from pymc_complete._utils.arrays import as_positions
from pymc_complete._utils.checks import one_of, whole_number
from pymc_complete._utils.warn import warn
from pymc_complete.data.factors import Factors
from pymc_complete.data.frames import as_vector
from pymc_complete.data.ids import UNKNOWN, as_ids, first_id
from pymc_complete.data.times import as_times, first_untimed
from pymc_complete.kernels.builds import kernels_for, thread_count
from pymc_complete.kernels.layout import padded
from pymc_complete.model.drifting import check_clock, drift_at
from pymc_complete.model.interest import Interest, has_one_value
from pymc_complete.model.ranking import Recommendations, top_columns
from pymc_complete.model.state import State
from pymc_complete.solvers.bayes.likelihoods import LOGISTIC_NOISE, chances

By = Literal["id", "position"]
Unknown = Literal["warn", "ignore", "error"]
Clip = tuple[float | None, float | None] | None

_PAIRS_A_THREAD = 1 << 15


class Snapshot:
    """It never changes. Each side has one more line than the state: the average one."""

    def __init__(self, state: State) -> None:
        factors, sides = state.factors, []
        for side, counts in enumerate(state.counts):
            joined = factors.joined(side)
            sides.append(padded(joined, n=len(joined) + 1))
            empty = np.append(np.flatnonzero(counts == 0), len(counts))
            sides[side][empty, : joined.shape[1]] = state.average(side, sides[side][:-1])
            if (cold := state.cold(side, empty[:-1])) is not None:
                sides[side][empty[:-1], : joined.shape[1]] = cold
        laid_out = Factors.split(
            sides[0][:-1], sides[1][:-1], factors.rank, factors.offset, bool(factors.biases)
        )
        self._sides, self.state = sides, state._replace(factors=laid_out)
        self.shape = len(factors.left), len(factors.right)
        self._interest: Interest | None = None

    def predict(
        self, rows: Any, cols: Any, *, return_std: bool, clip: Clip, by: By, unknown: Unknown, times: Any
    ) -> Any:
        state = self.state
        if return_std and (state.posterior is None or not state.solver._gives_std):
            raise ValueError(f'the solver "{state.solver.name}" gives no standard deviations; "bayes" does')
        limits = None if clip is None else _checked_limits(clip)
        rows, cols = self._find(0, rows, by, unknown), self._find(1, cols, by, unknown)
        try:
            shape = np.broadcast_shapes(rows.shape, cols.shape)
        except ValueError:
            raise ValueError(
                f"rows and cols do not match: their shapes are {rows.shape} and {cols.shape}"
            ) from None
        if times is not None:
            times = self._checked_times(times, shape)
            shape = times.shape
        rows, cols = (np.broadcast_to(places, shape).ravel() for places in (rows, cols))
        values, threads = np.empty(len(rows), state.factors.left.dtype), thread_count(None)
        kernels_for(self._sides[0]).residuals.predict(
            rows, cols, *self._sides, values, min(threads, 1 + len(rows) // _PAIRS_A_THREAD)
        )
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

    def recommend(
        self,
        rows: Any,
        n: int,
        *,
        order: str,
        skip_known: bool,
        among: Any,
        exclude: Any,
        by: By,
        unknown: Unknown,
    ) -> Recommendations:
        n, state = whole_number("n", n, 1), self.state
        one_of("order", order, ("value", "interest"))
        weigh = self._weigher(order)
        skip = state.known if skip_known else None
        if skip_known and skip is None:
            raise ValueError(
                "this model does not hold its known entries, so it cannot skip them; "
                "pass skip_known=False, or --include-known on the command line"
            )
        if skip is not None:
            skip = skip.lengthened(self.shape[0] + 1)
        if rows is None:
            one_of("by", by, ("id", "position"))
            places = np.arange(self.shape[0], dtype=np.int32)
            rows = state.axes[0].names(places) if by == "id" else places
        else:
            places = self._find(0, rows, by, unknown).ravel()
            rows = (places if by == "position" or state.axes[0].ids is None else as_ids(rows, "row")).ravel()
        found = top_columns(
            self._sides[0],
            self._sides[1][:-1],
            places,
            n,
            skip,
            self._allowed(among, exclude, by, unknown),
            weigh,
        )
        scores = found.scores if weigh else found.scores + state.factors.offset
        if state.solver._predicts_chances() and not weigh:
            scores = self._chances(places[found.rows], found.cols, scores)
            order_of_chances = np.lexsort((-scores, found.rows))
            found, scores = found._replace(cols=found.cols[order_of_chances]), scores[order_of_chances]
        cols = state.axes[1].names(found.cols) if by == "id" else found.cols
        return Recommendations(rows[found.rows], cols, scores)

    def _weigher(self, order: str) -> Callable[..., None] | None:
        if order == "interest":
            self._interest = self._interest or Interest(self.state)
            return self._interest.weigh
        if has_one_value(self.state):
            warn(
                "all the known values are equal, so their predictions cannot rank the columns; for clicks "
                'or purchases pass order="interest", or --order interest on the command line'
            )
        return None

    def _allowed(self, among: Any, exclude: Any, by: By, unknown: Unknown) -> np.ndarray | None:
        if among is None and exclude is None:
            return None
        allowed = np.full(self.shape[1] + 1, among is None)  # The last is for strangers.
        for given, mark in (among, True), (exclude, False):
            if given is not None:
                listed = list(given) if isinstance(given, set | frozenset) else given
                allowed[self._find(1, listed, by, unknown, "left out")] = mark
        return allowed[:-1]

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
