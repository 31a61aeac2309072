"""The compiled kernels, for direct use: one pass of a solver over plain arrays."""

from pymc_complete.kernels.builds import build_info
from pymc_complete.kernels.passes import (
    als_pass,
    ccd_pass,
    grouse_pass,
    loreta_pass,
    scaled_sgd_pass,
    sgd_pass,
)

__all__ = ["als_pass", "build_info", "ccd_pass", "grouse_pass", "loreta_pass", "scaled_sgd_pass", "sgd_pass"]
