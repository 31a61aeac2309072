"""How a model's rows drift in time: learned from its residuals, and added to predictions that have a time.

Only the variances are kept. Residuals are worked out when asked for, so they follow every update.
"""

from collections.abc import Sequence

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.data.times import as_numbers, shared_clock
from pymc_complete.kernels.builds import kernels_for
from pymc_complete.kernels.layout import padded
from pymc_complete.model.state import State
from pymc_complete.solvers.drift import Drift, Series
from pymc_complete.solvers.posterior import Posterior, covariance_of

_SAMPLE = 50_000  # Entries. They are plenty for six variances.
_STEPS = 1 << 17  # Of the filter at a time, but for one long row.


def with_drift(state: State) -> State:
    if state.known is None or state.known.times is None:
        return state
    rows = np.flatnonzero(state.counts[0] > 1)
    rows = rows[:: 1 + int(state.counts[0][rows].sum()) // _SAMPLE]
    sides = [padded(state.factors.joined(side)) for side in (0, 1)]
    return state._replace(drift=Drift.learn(_residuals(state, sides, rows).in_order()[0]))


def check_clock(state: State, clock: str | None) -> str:
    """The kind of the model's times and some new ones together."""
    if state.known is None or state.known.clock is None:
        raise ValueError(
            "times are given, but this model's entries have none; leave them out, or fit "
            "Entries(rows, cols, values, times=...), or fit with --time on the command line"
        )
    return shared_clock(state.known.clock, clock, ("the model's times", "the new times"))


def drift_at(state: State, sides: Sequence[np.ndarray], rows: np.ndarray, times: np.ndarray) -> Pair:
    """What to add to predictions of these rows at these times, and the share of their noise that it explains.

    `sides` are the padded, joined factors. A row one past the last was never seen.
    """
    drift, posterior, (shifts, shares) = state.drift, state.posterior, np.zeros((2, len(rows)))
    assert drift is not None and posterior is not None
    if not drift.strengths.any():
        return shifts, shares
    counts = np.append(state.counts[0], 0)
    asked = np.flatnonzero(counts[rows] > 1)
    asked = asked[np.argsort(rows[asked], kind="stable")]
    lines, starts = np.unique(rows[asked], return_index=True)
    cuts = np.flatnonzero(np.diff((starts + np.cumsum(counts[lines])) // _STEPS)) + 1
    for some, places in zip(np.split(lines, cuts), np.split(asked, starts[cuts]), strict=True):
        nothing = np.zeros(len(places))
        questions = Series(rows[places], as_numbers(times[places]), nothing, nothing)
        both = zip(questions, _residuals(state, sides, some), strict=True)
        series, order = Series(*map(np.concatenate, both)).in_order()
        found, is_question = drift.smooth(series), order < len(places)
        places = places[order[is_question]]
        shifts[places] = found.means[is_question] * _units(posterior, rows[places])
        before = drift.variance * (1 + 1 / counts[rows[places]])  # The level is unsure without times, too.
        shares[places] = np.maximum(1 - (found.variances[is_question] + drift.noise) / before, 0)
    return shifts, shares


def _residuals(state: State, sides: Sequence[np.ndarray], rows: np.ndarray) -> Series:
    """Of these rows' sound entries, about each row's mean, and as if the fit had not seen them.

    A fit draws its lines toward an entry, which divides the residual by 1 + weight * doubt.
    """
    posterior = state.posterior
    assert state.known is not None and posterior is not None
    lines = state.known.take(rows)
    if posterior.outliers is not None:
        wild = posterior.outliers.take(rows)
        lines = lines.without(wild.positions(), wild.indices)
    assert lines.times is not None
    places, fitted = lines.positions(), np.empty(len(lines.values), sides[0].dtype)
    own = rows[places].astype(np.int32)
    kernels_for(sides[0]).residuals.predict(own, lines.indices, sides[0], sides[1], fitted, 1)
    errors = (lines.values.astype(np.float64) - state.factors.offset - fitted) / _units(posterior, own)
    weights = (1.0 if lines.weights is None else lines.weights.astype(np.float64)) / posterior.typical_weight
    of_rows = _doubts(posterior, 0, state.counts[0][rows])[places]
    of_cols = _doubts(posterior, 1, state.counts[1][lines.indices])
    moved = of_rows + of_cols * (state.average_row is None)  # Folding in moves no column.
    errors *= 1 + np.minimum(weights, 1) * moved  # A heavy entry may have others as heavy to hold its lines.
    precisions = weights / (1 + weights * (of_rows + of_cols))
    errors -= np.bincount(places, precisions * errors)[places] / np.bincount(places, precisions)[places]
    return Series(own, as_numbers(lines.times), errors, precisions)


def _units(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    """Each row's noise, as a standard deviation. An erratic row also drifts more."""
    precisions = posterior.sides[0].precisions[rows].astype(np.float64)
    return posterior.scaler.scale * np.sqrt(posterior.noise / precisions)


def _doubts(posterior: Posterior, side: int, counts: np.ndarray) -> np.ndarray:
    """The variance, over the noise's, that a line of so many typical entries gives to one that is left out.

    A row's bias does not count: the process has a level of its own.
    """
    prior = covariance_of(posterior.sides[side].prior(warm=True), side)
    across = posterior.sides[1 - side].second_moment
    if side == 0:
        prior, across = prior[:-2, :-2], covariance_of(across, 1)[:-2, :-2]
    spectrum = np.linalg.eigvals(prior @ across).real.clip(0) / posterior.noise
    others = np.arange(-1, counts.max(initial=0)).clip(0)
    needed = np.flatnonzero(np.bincount(counts))
    doubts = np.zeros(len(others))
    doubts[needed] = (spectrum / (1 + others[needed, None] * spectrum)).sum(axis=1)
    return doubts[counts]
