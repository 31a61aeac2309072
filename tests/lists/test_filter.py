"""The graph filter against its equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists import graph
from pymc_complete.lists.content import Content
from pymc_complete.lists.feedback import Feedback, are_amounts
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.pulls import Pulls
from tests.lists.support import catalogue
from tests.support import refuse_warnings

pytestmark = refuse_warnings


def pulls_and_ease(B, rank=None):
    clicks = Feedback(True).clicks(CompressedMatrix.of(sparse.csr_array(B)))
    own = graph.Graph.of(graph.Clicks.of(clicks, B.shape[1]), rank, np.random.default_rng(0), 1)
    n, c = (np.maximum(B.sum(axis=axis), 1) for axis in (1, 0))
    N = B / n[:, None] ** graph.POWERS[0] / c ** graph.POWERS[1]
    inverse = np.linalg.inv(N.T @ N + 4 * own.typical * np.eye(len(c)))
    ease = (B / c ** graph.POWERS[1] / np.sqrt(n)[:, None]) @ (-inverse / np.diag(inverse))
    return Pulls(Filter.of(own, Settings()), None, clicks).block()[B == 0], ease.clip(0)[B == 0]


@pytest.mark.parametrize("shape", [(80, 30), (30, 80)])
def test_with_every_component_it_is_ease(shape):
    found, ease = pulls_and_ease((np.random.default_rng(0).random(shape) < 0.15).astype(float))
    assert_allclose(found, ease, rtol=0.01, atol=2e-6)


def test_the_neighbours_make_up_for_the_components_that_are_left_out():
    found, ease = pulls_and_ease(catalogue()[0].tocsr().toarray(), rank=256)
    assert np.corrcoef(found, ease)[0, 1] > 0.95 and 0.9 < found.sum() / ease.sum() < 1.1


def test_the_neighbours_keep_to_their_budget(monkeypatch):
    monkeypatch.setattr(graph, "_NEIGHBOURS", 50_000)
    clicks = graph.Clicks.of(catalogue()[0].lines, 1000)
    assert 35_000 < len(clicks.neighbours(np.arange(1000), 2).values) < 53_000


def test_features_are_regressed_on_with_a_ridge():
    rng = np.random.default_rng(0)
    features, vectors = sparse.csr_array(1.0 * (rng.random((50, 6)) < 0.4)), rng.standard_normal((50, 3), "f")
    content = Content.learn(features, vectors, np.arange(50) < 40)
    unit = features.toarray() * np.log1p(50 / features.sum(axis=0))
    design = np.column_stack([unit / np.linalg.norm(unit, axis=1, keepdims=True).clip(1e-9), np.ones(50)])
    slopes = np.linalg.solve(design[:40].T @ design[:40] + np.eye(7), design[:40].T @ vectors[:40])
    assert_allclose(content.predicted(content.unit(features)), design @ slopes, atol=1e-4)


def test_strengths_are_ranks_within_a_row_and_zero_is_no_amount():
    rows = CompressedMatrix(
        np.array([0, 4, 4, 6]), np.int32([0, 1, 2, 3, 0, 1]), np.array([9.0, 0, 1, 1, 1, 1])
    )
    amounts, ratings = Feedback(True).clicks(rows), Feedback(False).clicks(rows)
    assert_array_equal(amounts.indices, [0, 2, 3, 0, 1])
    assert_allclose(amounts.values, [1 / 3, -1 / 6, -1 / 6, 0, 0], rtol=1e-6)
    assert_allclose(ratings.values, [3 / 8, -3 / 8, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("values", "has_gaps", "expected"),
    [
        ([1, 1], True, True),
        ([0, 0], True, False),
        ([0, 1, 1], False, True),
        ([0, 1, 1], True, False),
        ([1] * 20 + [2, 5, 90], True, True),
        ([-1] * 20 + [90], True, False),
        ([1, 2, 3, 4, 4, 5], True, False),
    ],
)
def test_amounts_are_told_from_ratings(values, has_gaps, expected):
    assert are_amounts(np.array(values, float), has_gaps=has_gaps) == expected
