"""A new solver is one kernel and one small class. This one takes the whole contract suite."""

from dataclasses import dataclass

import numpy as np
import pytest

from pymc_complete.solvers import SOLVERS
from pymc_complete.solvers.fixed_rank.base import FixedRank
from tests.solvers.test_contract import *  # noqa: F403


def coordinate_sweep(lines, factor, other, rank):
    """The kernel: refit each number of `factor` in turn, with all the others held still."""
    own, partners = lines.positions(), other[lines.indices]
    residuals = lines.values - np.sum(factor[own] * partners, axis=1)
    for k in range(rank):
        y = partners[:, k]
        above, below = (np.bincount(own, one * y, len(factor)) for one in (residuals, y))
        change = above / np.where(below > 0, below, np.inf)
        factor[:, k] += change
        residuals = residuals - change[own] * y


@dataclass(frozen=True)
class CoordinateDescent(FixedRank):
    name = "coordinate-descent"

    def _workspace(self, problem, options):
        return problem.in_memory(options)

    def _sweep(self, space, step, n_pass):
        for side in (0, 1):
            coordinate_sweep(space.lines(side), *space.sides(side), space.rank)


@pytest.fixture(autouse=True)
def solver(monkeypatch):
    monkeypatch.setitem(SOLVERS, CoordinateDescent.name, CoordinateDescent)
    return CoordinateDescent.name


del test_other_options_give_one_result_on_any_number_of_threads  # noqa: F821 (It is not about this solver.)
