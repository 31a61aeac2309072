import numpy as np

def apply(
    given: np.ndarray,
    history: np.ndarray,
    stages: np.ndarray,
    lags: np.ndarray,
    rates: np.ndarray,
    coefficients: np.ndarray,
    transposed: bool,
    out: np.ndarray,
) -> None: ...
