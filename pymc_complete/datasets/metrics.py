"""Errors of predictions against the true values."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymc_complete._utils.checks import finite_number


def nmae(truth: ArrayLike, predicted: ArrayLike, spread: float = 20.0) -> float:
    """Mean absolute error divided by `spread`, the highest rating less the lowest (Jester's is 20)."""
    spread = finite_number("spread", spread, 0, strict=True)
    return float(np.abs(_errors(truth, predicted)).mean() / spread)


def rmse(truth: ArrayLike, predicted: ArrayLike) -> float:
    """Root mean square error."""
    return _root_mean_square(_errors(truth, predicted))


def relative_error(truth: ArrayLike, predicted: ArrayLike) -> float:
    """The norm of the errors over the norm of the truth: predicting zero scores 1."""
    error = rmse(truth, predicted)
    size = _root_mean_square(np.asarray(truth, dtype=np.float64))
    if size == 0:
        raise ValueError("the relative error is undefined: every true value is zero")
    return error / size


def _root_mean_square(values: NDArray[np.float64]) -> float:
    largest = np.abs(values).max()  # Scaled first, so that the squares cannot overflow.
    return float(largest * np.sqrt(np.square(values / largest).mean())) if largest else 0.0


def _errors(truth: ArrayLike, predicted: ArrayLike) -> NDArray[np.float64]:
    expected, found = _finite("truth", truth), _finite("predicted", predicted)
    if expected.shape != found.shape:
        raise ValueError(f"truth has shape {expected.shape} but predicted has shape {found.shape}")
    if expected.size == 0:
        raise ValueError("there are no values to compare")
    return found - expected


def _finite(name: str, values: ArrayLike) -> NDArray[np.float64]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values: compare known values only")
    try:
        array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers (of Entries, pass .values): {error}") from None
    bad = ~np.isfinite(array)
    if bad.any():
        place = tuple(np.argwhere(bad)[0].tolist())
        raise ValueError(f"{name}{list(place)} is {array[place]}: compare finite values only")
    return array
