import numpy as np

from pymc_complete.kernels.layout import Lines

def columns(
    by_column: Lines,
    order: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    left_gram: np.ndarray,
    right_gram: np.ndarray,
    rank: int,
    step: float,
) -> bool: ...
