import numpy as np

from pymc_complete.kernels.layout import CompressedMatrix

def nearest(
    by_row: CompressedMatrix,
    by_column: CompressedMatrix,
    row_weights: np.ndarray,
    col_weights: np.ndarray,
    wanted: np.ndarray,
    strides: np.ndarray,
    room: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
) -> None: ...
def finish(
    rows: CompressedMatrix,
    neighbours: CompressedMatrix,
    weight: float,
    scales: np.ndarray,
    floors: np.ndarray,
    block: np.ndarray,
) -> None: ...
def sampled(
    rows: CompressedMatrix, neighbours: CompressedMatrix, cells: CompressedMatrix, m: int, out: np.ndarray
) -> None: ...
