import numpy as np

from pymc_complete.kernels.layout import Lines

def columns(
    by_column: Lines, order: np.ndarray, basis: np.ndarray, rank: int, constant: float, visited: int
) -> None: ...
