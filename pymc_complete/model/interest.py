"""How a model comes by its recommender: learned, carried over an update, or else from its pattern."""

import math
from functools import partial

import numpy as np

from pymc_complete._utils.arrays import are_all_equal
from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete.data.summary import mean_and_deviation
from pymc_complete.kernels.builds import set_up_on
from pymc_complete.kernels.layout import padded
from pymc_complete.lists.feedback import Feedback, are_amounts
from pymc_complete.lists.filter import Filter
from pymc_complete.lists.graph import no_neighbours
from pymc_complete.lists.learning import learned
from pymc_complete.lists.pulls import Described
from pymc_complete.lists.recommender import Deferred, Earlier, Recommender
from pymc_complete.lists.refreshing import refreshed
from pymc_complete.model.state import State
from pymc_complete.solvers.pattern import Pattern, decompose_rows

# Beyond so many times the entries that its settings have seen, or the largest column, it is learned anew.
_MOST_ENTRIES, _MOST_COUNT = 1.05, 1.5
_POPULARITY = 1e-3  # Its share in the pull of a pattern.
_LEAST_SPREAD = 0.25  # Of the values' own. On exact data a chance would otherwise be 0 or 1.
_PROBIT = 1.7  # The logistic function of this times x is within 0.01 of the normal distribution function.


def with_lists(state: State, before: State | None = None) -> State:
    """It costs nothing until lists are asked for. After an update, they may go on from those `before`."""
    if state.known is None:
        return state
    earlier = None
    if before is not None and before.lists and before.known is not None and _widths(before) == _widths(state):
        earlier, made = before.lists.earlier, before.lists.made
        earlier = Earlier(made, before.known) if made else earlier
    if earlier and (
        len(state.known.values) > _MOST_ENTRIES * earlier.recommender.learned_from
        or state.counts[1].max() > _MOST_COUNT * earlier.recommender.most_popular
    ):
        earlier = None
    make = partial(_made, state._replace(lists=None), earlier)
    return state._replace(lists=Deferred(make, earlier, is_of_clicks=are_all_equal(state.known.values)))


def recommender_of(state: State, threads: int) -> Recommender:
    return state.lists.get(threads) if state.lists else _of_pattern(state, threads)


def has_one_value(state: State) -> bool:
    """Whether all the fitted values are equal, as clicks are."""
    if state.lists:
        return state.lists.is_of_clicks
    if state.known is not None and state.average_row is None:
        return are_all_equal(state.known.values)
    return state.posterior is not None and not state.posterior.scaler.size


def described(state: State, filter: Filter) -> Described | None:
    return Described.of(filter, state.features[1] and state.features[1].matrix, state.counts[1])


def _widths(state: State) -> list[int]:
    return [one.matrix.shape[1] if one else -1 for one in state.features]


def _made(state: State, earlier: Earlier | None, threads: int) -> Recommender:
    known, sound, m = state.known, state.fitted_entries(), state.axes[1].size
    assert known is not None and sound is not None
    has_gaps = len(known.values) < math.prod(int(np.count_nonzero(counts)) for counts in state.counts)
    feedback = Feedback(True) if are_amounts(sound.values, has_gaps=has_gaps) else _of_ratings(state)
    if earlier and earlier.recommender.feedback.are_amounts != feedback.are_amounts:
        earlier = None
    old = earlier.recommender if earlier else None
    with single_threaded_blas(), set_up_on(threads):
        clicks = feedback.clicks(known)
        if earlier and (last := earlier.recommender).filter.weight:
            own = refreshed(last.filter, feedback.clicks(earlier.known), clicks, m, threads)
            return last._replace(filter=own, feedback=feedback, described=described(state, own))
        # An earlier one with no neighbours is of a short side, and is soon made again.
        rows, cols = (one and one.matrix for one in state.features)
        rank = state.asked_rank if are_all_equal(known.values) else None
        own, choice = learned(clicks, m, (rows, cols), rank, state.seed, threads, old and old.choice)
    seen = (old.learned_from, old.most_popular) if old else (len(known.values), int(state.counts[1].max()))
    return Recommender(own, feedback, described(state, own), choice, *seen)


def _of_ratings(state: State) -> Feedback:
    """A column is liked if its value is above the mean of all."""
    posterior = state.posterior_or_stand_in()
    if posterior.pattern is not None:
        mean, deviation = posterior.scaler.offset, posterior.scaler.scale * posterior.scaler.size
    else:
        known = state.fitted_entries()
        assert known is not None
        mean, deviation = mean_and_deviation(known.values)
    noise = posterior.scaler.scale * math.sqrt(posterior.noise)
    slope = _PROBIT / max(noise, _LEAST_SPREAD * deviation) if deviation else 0.0
    return Feedback(False, float(mean - state.factors.offset), float(slope))


def _of_pattern(state: State, threads: int) -> Recommender:
    """For a model of format 1 or 2, whose lists these were, and for one whose entries are on a cluster."""
    pattern, counts = _pattern_of(state, threads), state.counts[1]
    gains, outward = pattern.reconstruction(counts)
    own = Filter(
        vectors=padded(pattern.basis, np.float32),
        gains=gains,
        inward=np.ones(len(counts), np.float32),
        outward=outward,
        floors=(_POPULARITY * (counts + 1) / (counts.max() + 1)).astype(np.float32),
        neighbours=no_neighbours(len(counts)),
        weight=0.0,
        tilt=0.0,
        spectrum=pattern.singular**2,
        shrinkage=gains,
        powers=(0.0, 0.0),
    )
    return Recommender(own, _of_ratings(state)._replace(power=1.0))


def _pattern_of(state: State, threads: int) -> Pattern:
    if state.posterior is not None and state.posterior.pattern is not None:
        return state.posterior.pattern
    if state.known is None or state.average_row is not None:
        raise ValueError(
            'lists by interest need a model that holds its entries, or one of "bayes" with pattern=True; '
            "fit it again on one machine"
        )
    return decompose_rows(state.known, state.counts, state.seed, threads)
