"""`pool`. The constants are those of mice 3.15's `pool.scalar` and `pool`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_complete as mc
from tests.support import refuse_warnings

pytestmark = refuse_warnings
TERMS = ["intercept", "chl"]
ESTIMATES = [
    [19.74145549489674, 0.03854735342986],
    [20.8305212055, 0.0254401930077],
    [23.3353688547, 0.017571647528],
]
VARIANCES = [
    [17.46097652106738, 0.00046157452402],
    [11.8904192101, 0.000281156669684],
    [15.4868051811, 0.000391696971427],
]


@pytest.mark.parametrize(
    ("dof", "pooled_dof", "missing"),
    [(None, 12.009058185989, 0.633480793973), (23, 5.137259682728, 0.681066127466)],
)
def test_numbers_pool_as_in_mice(dof, pooled_dof, missing):
    pooled = mc.pool([1.2, 0.9, 1.5, 1.1, 1.35], [0.04, 0.05, 0.045, 0.06, 0.038], dof=dof)
    assert_allclose([*pooled[:2], *pooled[4:]], [1.21, 0.1102**0.5, pooled_dof, missing])
    assert {type(field) for field in pooled} == {float}


@pytest.mark.parametrize(
    "given",
    [
        np.array,
        lambda rows: (pd.Series(row, TERMS) for row in rows),
        lambda rows: pd.DataFrame(rows, columns=TERMS),
    ],
)
def test_a_regression_pools_as_in_mice_and_keeps_its_labels(given):
    pooled = mc.pool(given(ESTIMATES), given(VARIANCES), dof=23, level=0.9)
    intercept = [21.3024485183, 4.41295669273, 13.3972231602, 29.2076738765, 11.3116989046, 0.339771316761]
    slope = [
        0.0271863979885,
        0.0229750306399,
        -0.0147086161457,
        0.0690814121227,
        9.43669126688,
        0.398824143972,
    ]
    assert_allclose(np.transpose(pooled), [intercept, slope], rtol=1e-6)
    assert given is np.array or all(field.index.tolist() == TERMS for field in pooled)


def test_equal_draws_give_the_whole_tables_interval():
    assert_allclose(mc.pool([0.1] * 3, [4] * 3), [0.1, 2, *stats.norm.interval(0.95, 0.1, 2), np.inf, 0])
    assert mc.pool([0.1] * 3, [4] * 3, dof=7).dof == pytest.approx(7 * 8 / 10)


@pytest.mark.parametrize("dof", [None, 10])
def test_no_variance_within_the_draws(dof):
    pooled = mc.pool([[1, 5], [2, 5], [3, 5]], np.zeros((3, 2)), dof=dof)
    assert (pooled.dof[0], pooled.missing_information[0]) == (2, 1)
    assert_allclose(pooled.high, [2 + stats.t.ppf(0.975, 2) * (4 / 3) ** 0.5, 5])


@pytest.mark.parametrize(
    ("estimates", "variances", "options", "message"),
    [
        ([1], [1], {}, "at least 2 draws, not 1"),
        (1.0, 1.0, {}, "estimates must hold a number"),
        ([1, 2], ["a", "b"], {}, "variances must hold a number"),
        ([1, 2], [1, 1, 1], {}, r"shape \(2,\), but variances \(3,\)$"),
        (np.eye(2), [np.eye(2)] * 2, {}, "give the diagonal"),
        ([[1, 2], [1]], [1, 1], {}, r"estimates\[1\] has the shape \(1,\)"),
        ([1, 2], [1, -1], {}, r"negative, but variances\[1\] is -1"),
        ([[1, 2], [np.nan, 1]], np.eye(2), {}, r"finite, but estimates\[1, 0\] is nan"),
        ([1, 2], [np.inf, 1], {}, "variances must be finite"),
        ([pd.Series(1, TERMS)] * 2, [pd.Series(1, TERMS[::-1])] * 2, {}, r"variances\[0\] has the labels"),
        ([1, 2], [1, 1], {"level": 95}, "level must be below 1"),
        ([1, 2], [1, 1], {"dof": 0}, "dof must be finite and above 0"),
    ],
)
def test_refusals(estimates, variances, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.pool(estimates, variances, **options)
