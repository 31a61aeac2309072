"""A model with more rows and columns, which have no entries yet."""

import numpy as np

from pymc_complete.data.factors import Factors
from pymc_complete.data.features import Features
from pymc_complete.data.ids import IdIndex
from pymc_complete.model.state import State
from pymc_complete.solvers.bayes.moments import MomentLayout
from pymc_complete.solvers.posterior import Posterior, SidePosterior


def grown(
    state: State, axes: tuple[IdIndex, IdIndex], features: tuple[Features | None, Features | None]
) -> State:
    """On axes that extend its own. The new lines are the average one."""
    old, sizes = state.factors, [axis.size for axis in axes]
    if sizes == [axis.size for axis in state.axes]:
        return state._replace(features=features)
    left, right = (_lengthened(old.joined(side), sizes[side], state.average(side)) for side in (0, 1))
    rows, cols = (_lengthened(own, size, 0) for own, size in zip(state.counts, sizes, strict=True))
    return state._replace(
        factors=Factors.split(left, right, old.rank, old.offset, old.biases is not None),
        posterior=state.posterior and _posterior(state.posterior, *sizes),
        axes=axes,
        counts=(rows, cols),
        known=state.known and state.known.lengthened(sizes[0]),
        features=features,
    )


def _posterior(posterior: Posterior, n_rows: int, n_cols: int) -> Posterior:
    (rows, cols), pattern = posterior.sides, posterior.pattern
    return posterior._replace(
        sides=(_side(rows, n_rows), _side(cols, n_cols)),
        pattern=pattern and pattern._replace(basis=_lengthened(pattern.basis, n_cols, 0)),
        outliers=posterior.outliers and posterior.outliers.lengthened(n_rows),
    )


def _side(own: SidePosterior, size: int) -> SidePosterior:
    prior = MomentLayout(len(own.second_moment) - 2, np.float64).pack(own.second_moment)
    moments = None if own.moments is None else _lengthened(own.moments, size, prior)
    return own._replace(precisions=_lengthened(own.precisions, size, 1), moments=moments)


def _lengthened(array: np.ndarray, size: int, fill: object) -> np.ndarray:
    if size == len(array):
        return array
    longer = np.empty((size, *array.shape[1:]), array.dtype)
    longer[: len(array)], longer[len(array) :] = array, fill
    return longer
