"""A model without its rows: what serves visitors and similar columns."""

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete.data.ids import IdIndex
from pymc_complete.lists.recommender import Deferred
from pymc_complete.model.interest import has_one_value, recommender_of
from pymc_complete.model.state import State
from pymc_complete.solvers.posterior import Posterior


def without_rows(state: State, threads: int) -> State:
    """Whatever it would work out from its rows or their entries is worked out now."""
    if state.has_no_rows:
        return state
    if state.average_row is not None:
        raise ValueError(
            "this model's rows were folded in; save the model that was fitted with entries=False"
        )
    nobody, factors, ids, features = np.empty(0, np.intp), state.factors, state.axes[0].ids, state.features[0]
    can_list = state.known is not None or (
        state.posterior is not None and state.posterior.pattern is not None
    )
    return state._replace(
        factors=factors._replace(
            left=factors.left[nobody],
            biases=factors.biases and (factors.biases[0][nobody], factors.biases[1]),
        ),
        posterior=_posterior(state, threads),
        axes=(IdIndex("row", 0, None if ids is None else ids[nobody]), state.axes[1]),
        counts=(state.counts[0][nobody], state.counts[1]),
        known=state.known and state.known.take(nobody),
        average_row=state.average(0),
        features=(features and features.take(nobody), state.features[1]),
        lists=Deferred(recommender_of(state, threads), is_of_clicks=has_one_value(state))
        if can_list
        else None,
    )


def _posterior(state: State, threads: int) -> Posterior:
    posterior = state.posterior_or_stand_in()
    rows, cols = posterior.sides
    if posterior.derived == 1 and state.known is not None:
        with single_threaded_blas():
            moments = state.inference(threads).moments(1, np.arange(len(cols.precisions)))
        cols = cols._replace(moments=moments.astype(cols.precisions.dtype))
    rows = rows._replace(precisions=rows.precisions[:0], moments=None)
    return posterior._replace(sides=(rows, cols), derived=None if cols.moments is None else 0, outliers=None)
