import numpy as np

STATES: int

def smooth(
    decays: np.ndarray,
    strengths: np.ndarray,
    values: np.ndarray,
    precisions: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    scores: np.ndarray,
) -> float: ...
