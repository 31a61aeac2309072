"""`init`: a pair of factors or an earlier model, checked and lined up with the matrix to be fitted."""

from typing import Any

import numpy as np

from pymc_complete._utils.arrays import as_floats
from pymc_complete.data.factors import Factors
from pymc_complete.data.ids import UNKNOWN, IdIndex
from pymc_complete.data.matching import matched_axis
from pymc_complete.model.state import State
from pymc_complete.solvers.run import Start


def start_from(init: Any, rows: IdIndex, cols: IdIndex) -> Start | None:
    if init is None:
        return None
    if isinstance(init, State):
        return _carried_over(init, rows, cols)
    if not isinstance(init, tuple | list) or len(init) != 2:
        raise TypeError("init must be None, a pair (left, right), or a fitted model")
    left, right = map(as_floats, init)
    if left.ndim != 2 or (len(left), *right.shape) != (rows.size, cols.size, left.shape[1]) or not left.size:
        raise ValueError(
            f"init must have shapes ({rows.size}, rank) and ({cols.size}, rank), "
            f"not {left.shape} and {right.shape}"
        )
    if not (np.isfinite(left).all() and np.isfinite(right).all()):
        raise ValueError("init holds a value that is not finite")
    if not right.any() and not left.any():
        raise ValueError("init is all zeros, a stationary point that no solver can leave")
    return Start(Factors(left, right))


def _carried_over(earlier: State, *axes: IdIndex) -> Start:
    """Lines that the earlier model lacks start as its average line."""
    joined, places = [], []
    for side, (old, new) in enumerate(zip(earlier.axes, axes, strict=True)):
        new = matched_axis(old, new, may_be_new=True) if new.also_by_position else new
        if (old.ids is None or new.ids is None) and new.size < old.size:
            raise ValueError(f"init has {old.size} {old.what}s, but the matrix has only {new.size}")
        places.append(old.place(new))
        joined.append(earlier.factors.joined(side)[places[side]])
        joined[side][places[side] == UNKNOWN] = earlier.average(side)
    factors, posterior = earlier.factors, earlier.posterior
    if posterior is not None:
        rows, cols = (
            side._replace(precisions=np.where(place == UNKNOWN, 1, side.precisions[place]), moments=None)
            for side, place in zip(posterior.sides, places, strict=True)
        )
        posterior = posterior._replace(sides=(rows, cols))
    biased = factors.biases is not None
    return Start(
        Factors.split(joined[0], joined[1], factors.rank, factors.offset, biased),
        posterior,
        int(earlier.counts[0].sum()),
    )
