import numpy as np

from pymc_complete.kernels.layout import Lines

def half_sweep(
    known: Lines, factor: np.ndarray, other: np.ndarray, rank: int, ridge: np.ndarray | None, threads: int
) -> None: ...
