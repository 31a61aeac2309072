"""The autoregressive filter against its equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pymc_complete.kernels.builds import baseline_kernels

LAGS, RATES = np.array([1, 2, 5], np.int32), np.array([0.5, 0.1], np.float32)
HISTORY = np.r_[np.arange(150), 0, np.arange(4), np.arange(14)].astype(np.int32)
STAGES = np.minimum(HISTORY, 2).astype(np.uint8)


def matrix(coefficients):
    """Of one column's filter."""
    found, means = np.zeros((len(HISTORY),) * 2), np.zeros((len(RATES), len(HISTORY)))
    for t, (history, own) in enumerate(zip(HISTORY, coefficients[STAGES], strict=True)):
        found[t, t] = own[0]
        found[t, t - LAGS[history >= LAGS]] += own[1:4][history >= LAGS]
        found[t] += (history > 0) * own[4:] @ means
        rates = np.maximum(RATES, 1 / (history + 1))[:, None]
        means = (1 - rates) * means + rates * np.eye(len(HISTORY))[t]
    return found


@pytest.mark.parametrize("width", [1, 7, 130])
@pytest.mark.parametrize("transposed", [False, True])
def test_the_filter_and_its_transpose(width, transposed):
    rng = np.random.default_rng(0)
    table, coefficients = (
        rng.standard_normal((len(HISTORY), width), np.float32),
        rng.standard_normal((3, 6, width), np.float32),
    )
    out = np.full_like(table, np.nan)
    baseline_kernels().lags.apply(table, HISTORY, STAGES, LAGS, RATES, coefficients, transposed, out)
    for j in range(width):
        own = matrix(coefficients[:, :, j])
        assert_allclose(out[:, j], (own.T if transposed else own) @ table[:, j], atol=1e-5)
