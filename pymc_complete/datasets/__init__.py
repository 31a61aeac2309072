"""Data to try solvers on: the Jester ratings, synthetic problems, splits and error measures."""

from pymc_complete.datasets.jester import load_jester
from pymc_complete.datasets.metrics import nmae, relative_error, rmse
from pymc_complete.datasets.splits import split_entries, split_per_user
from pymc_complete.datasets.synthetic import make_low_rank

__all__ = [
    "load_jester",
    "make_low_rank",
    "nmae",
    "relative_error",
    "rmse",
    "split_entries",
    "split_per_user",
]
