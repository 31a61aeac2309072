"""The default solver: variational Bayesian ALS."""

from pymc_complete.solvers.bayes.solver import Bayes

__all__ = ["Bayes"]
