import numpy as np

from pymc_complete.kernels.layout import Lines

def sweep(
    by_row: Lines,
    by_column: Lines,
    left: np.ndarray,
    right: np.ndarray,
    left_ridge: np.ndarray | None,
    right_ridge: np.ndarray | None,
    inner: int,
    threads: int,
) -> None: ...
