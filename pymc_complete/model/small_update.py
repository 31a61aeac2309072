"""A few new entries move only their own rows and columns, by one step of an extended Kalman filter.

A line's vector z has the covariance S = (C0^-1 + sum of w w' / noise)^-1, from its prior C0 and the
vectors w across its other entries. For new entries a and b, with residuals e,

    K_ab = [same row] w_a' S_row w_b + [same column] z_a' S_col z_b + [a = b] (noise + tr(S_row S_col))

and a row moves by S_row times the sum of w_a (K^-1 e)_a over its new entries; a column likewise.
For a cell that was known, e is the change of its value.
"""

import math
from typing import NamedTuple

import numpy as np

from pymc_complete.data.entries import Entries
from pymc_complete.data.factors import Factors, Pair
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.kernels.operations import some_columns
from pymc_complete.model.state import State
from pymc_complete.solvers.bayes.moments import MomentLayout
from pymc_complete.solvers.posterior import Posterior, SidePosterior, covariance_of, vector_units

_MOST_PENDING = 0.05  # Of the entries. Then whole passes bring the other lines and the priors up to date.
_MOST_NUMBERS = 1 << 25  # In the covariances.
_LONG = 16  # A line with so many entries for each unknown has nearly the average line's Hessian.
_LEAST_NOISE = 1e-10
_WILD, _WILD_CHANGE = 10.0, 2.5  # Standard deviations.
# Those of a prediction, in a model without outliers and in one with. Whole passes judge such a value.
_SURPRISE = (12.0, 6.0)


def is_small(state: State, newer: Entries) -> bool:
    """Whether they are few enough, now and since the last whole passes, Gaussian and unweighted."""
    assert state.known is not None
    if state.solver._predicts_chances() or state.known.weights is not None or newer.weights is not None:
        return False
    n_known, n_new = int(state.counts[0].sum()), len(newer)
    most = min(n_known / 100, math.sqrt(n_known), _MOST_NUMBERS / (state.factors.rank + 2) ** 2)
    return 0 < n_new <= most and state.pending + n_new <= _MOST_PENDING * n_known


class _Side(NamedTuple):
    """Rows or columns, with any new ones."""

    vectors: np.ndarray  # Every line's z, in the user's units.
    unit: np.ndarray  # What each component is divided by in the posterior's units.
    counts: np.ndarray  # Before the update.
    posterior: SidePosterior
    touched: np.ndarray  # The lines with new entries, in order.
    of_entry: np.ndarray  # Each new entry's line, as a place in `touched`.
    priors: np.ndarray  # The touched lines' prior covariances.

    def scaled(self, positions: np.ndarray) -> np.ndarray:
        return self.vectors[positions] / self.unit

    def weighted(self, positions: np.ndarray) -> np.ndarray:
        return self.scaled(positions) * np.sqrt(self.posterior.precisions[positions])[:, None]


def small_update(state: State, newer: Entries) -> State | None:
    """The state with the `newer` entries taken in, or None if one linear step cannot be trusted with them.

    The state has grown to have all their lines.
    """
    assert state.known is not None
    axes, known = state.axes, state.known
    rows, cols = (
        axes[0].place(newer.row_axis)[newer.row_positions()],
        axes[1].place(newer.col_axis)[newer.indices],
    )
    order = np.lexsort((cols, rows))
    cells, values = (rows[order], cols[order]), newer.values[order]
    places, replaced = known.locate(*cells)
    posterior = state.posterior_or_stand_in()
    if posterior.outliers is not None and posterior.outliers.locate(*cells)[1].any():
        return None
    sides = [_side(state, posterior, side, cells) for side in (0, 1)]

    with np.errstate(all="ignore"):
        vectors = [side.scaled(positions) for side, positions in zip(sides, cells, strict=True)]
        errors = (values.astype(np.float64) - state.factors.offset) / posterior.scaler.scale
        errors -= np.einsum("ij,ij->i", *vectors)
        changes = np.subtract(values[replaced], known.values[places[replaced]], dtype=np.float64)
        errors[replaced] = changes / posterior.scaler.scale
        noise = max(posterior.noise, _LEAST_NOISE)
        if _is_wild(sides, errors, replaced, noise) or _is_adrift(sides, cells):
            return None
        hessians = [_hessians(known, sides, side, cells, replaced) for side in (0, 1)]
        covariances = [_covariances(sides[side], hessians[side], noise) for side in (0, 1)]
        surprises = _kalman_step(sides, covariances, vectors, errors, noise)
    if (bulk := posterior.bulk) and (
        bulk.is_surely_wild(values)
        | (~bulk.is_on_scale(values) & (surprises > _SURPRISE[len(state.outliers().values) > 0]))
    ).any():
        return None
    if not all(np.isfinite(side.vectors[side.touched]).all() for side in sides):
        return None

    if state.posterior is not None:
        new_rows, new_cols = (_with_moments(sides, side, hessians[side], cells, noise) for side in (0, 1))
        state = state._replace(posterior=posterior._replace(sides=(new_rows, new_cols)))
    counts = [
        side.counts + np.bincount(own[~replaced], minlength=len(side.counts))
        for side, own in zip(sides, cells, strict=True)
    ]
    old, times = state.factors, None
    if known.times is not None and newer.times is not None:
        times = _spliced(known.times, places, replaced, newer.times[order])
    return state._replace(
        factors=Factors.split(
            sides[0].vectors, sides[1].vectors, old.rank, old.offset, old.biases is not None
        ),
        counts=(counts[0], counts[1]),
        known=CompressedMatrix(
            np.append(0, np.cumsum(counts[0])),
            _spliced(known.indices, places, replaced, cells[1]),
            _spliced(known.values, places, replaced, values),
            times=times,
            clock=known.clock,
        ),
        pending=state.pending + len(values),
    )


def _is_wild(sides: list[_Side], errors: np.ndarray, replaced: np.ndarray, noise: float) -> bool:
    """Whether a value is far beyond the others, or puts right one that has bent the model."""
    rows, cols = (side.posterior.second_moment for side in sides)
    deviation = math.sqrt(max(np.vdot(rows, cols) - (rows[-1] @ cols[-2]) ** 2, 0) + noise)
    correction = max(_WILD_CHANGE * deviation, _WILD * math.sqrt(noise))
    return not (abs(errors) < np.where(replaced, correction, _WILD * deviation)).all()


def _is_adrift(sides: list[_Side], cells: Pair) -> bool:
    """Whether an entry joins a new row to a new column, and nothing ties either to the old lines."""
    old = [side.counts[positions] > 0 for side, positions in zip(sides, cells, strict=True)]
    tied = [np.isin(cells[side], cells[side][old[1 - side]]) for side in (0, 1)]
    return not (tied[0] | tied[1]).all()


def _spliced(old: np.ndarray, places: np.ndarray, replaced: np.ndarray, new: np.ndarray) -> np.ndarray:
    pieces: list[np.ndarray] = []
    start = 0
    for k, place in enumerate(places.tolist()):
        pieces += old[start:place], new[k : k + 1]
        start = place + replaced[k]
    return np.concatenate([*pieces, old[start:]])


def _side(state: State, posterior: Posterior, side: int, cells: Pair) -> _Side:
    """A line with no entries so far starts at its prior mean. A row's depends on the columns that it gets."""
    factors, own = state.factors.with_biases(), posterior.sides[side]
    unit, vectors = vector_units(factors.rank, posterior.scaler, side), factors.joined(side)  # A copy.
    touched, of_entry, lengths = np.unique(cells[side], return_inverse=True, return_counts=True)
    is_new, features = state.counts[side][touched] == 0, state.features[side]
    is_warm, new = ~is_new, touched[is_new]
    if len(new) and (cold := state.cold(side, new)) is not None:
        vectors[new] = cold
    if len(new) and side == 0 and own.warm is not None:
        rows = CompressedMatrix(np.append(0, np.cumsum(lengths)), cells[1], cells[1]).take(
            np.flatnonzero(is_new)
        )
        design = state.row_design(rows, features and features.matrix[new], 1)
        vectors[new], is_warm[:] = (own.warm.intercept(side) + design.times(own.warm.slopes)) * unit, True
    priors = np.array([covariance_of(own.prior(warm=warm), side) for warm in (False, True)])
    return _Side(vectors, unit, state.counts[side], own, touched, of_entry, priors[is_warm.astype(np.intp)])


def _hessians(
    known: CompressedMatrix, sides: list[_Side], side: int, cells: Pair, replaced: np.ndarray
) -> np.ndarray:
    """Each touched line's sum of w w', over the entries that stay."""
    own, other = sides[side], sides[1 - side]
    counts = own.counts[own.touched]
    hessians = counts[:, None, None] * other.posterior.second_moment
    short = np.flatnonzero((counts > 0) & (counts <= _LONG * len(own.unit)))
    if len(short):
        lines = (
            some_columns(known, own.touched[short], own.counts) if side else known.take(own.touched[short])
        )
        for k, across in zip(short, np.split(lines.indices, lines.indptr[1:-1]), strict=True):
            if len(gone := cells[1 - side][replaced & (own.of_entry == k)]):
                across = np.setdiff1d(across, gone)
            w = other.weighted(across)
            hessians[k] = w.T @ w
    return hessians


def _covariances(own: _Side, hessians: np.ndarray, noise: float) -> np.ndarray:
    """As (I + C0 H)^-1 C0, since C0 has no inverse: each z holds a 1."""
    weights = own.posterior.precisions[own.touched, None, None].astype(np.float64) / noise
    return np.linalg.solve(np.eye(len(own.unit)) + own.priors @ hessians * weights, own.priors)


def _kalman_step(
    sides: list[_Side],
    covariances: list[np.ndarray],
    vectors: list[np.ndarray],
    errors: np.ndarray,
    noise: float,
) -> np.ndarray:
    """Move the lines, and return how many standard deviations each entry is from what all others imply."""
    by_entry = [covariance[side.of_entry] for side, covariance in zip(sides, covariances, strict=True)]
    precisions = [side.posterior.precisions[side.touched[side.of_entry]].astype(np.float64) for side in sides]
    K = np.diag(noise / (precisions[0] * precisions[1]) + np.einsum("aij,aij->a", *by_entry))
    gains = [np.einsum("aij,aj->ai", by_entry[side], vectors[1 - side]) for side in (0, 1)]
    for side, own in enumerate(sides):
        K += (own.of_entry[:, None] == own.of_entry) * (gains[side] @ vectors[1 - side].T)
    weights = np.linalg.solve(K, errors)
    for own, gain in zip(sides, gains, strict=True):
        moves = np.zeros((len(own.touched), len(own.unit)))
        np.add.at(moves, own.of_entry, gain * weights[:, None])
        own.vectors[own.touched] += moves * own.unit
    return np.abs(weights) / np.sqrt(np.diag(np.linalg.inv(K)))


def _with_moments(
    sides: list[_Side], side: int, hessians: np.ndarray, cells: Pair, noise: float
) -> SidePosterior:
    """A side's posterior, with the touched lines' E[z z'] renewed if it keeps them."""
    own, posterior = sides[side], sides[side].posterior
    if posterior.moments is None:
        return posterior
    layout, w = MomentLayout(len(own.unit) - 2, np.float64), sides[1 - side].weighted(cells[1 - side])
    np.add.at(hessians, own.of_entry, w[:, :, None] * w[:, None])
    moments = posterior.moments.copy()
    moments[own.touched] = layout.outer(own.scaled(own.touched)) + layout.pack(
        _covariances(own, hessians, noise)
    )
    return posterior._replace(moments=moments)
