import numpy as np

from pymc_complete.kernels.layout import Lines

def gather(
    view: Lines,
    records: np.ndarray,
    everything: np.ndarray | None,
    base: int,
    sums: np.ndarray,
    fresh: bool,
    d: int,
    split: int,
    threads: int,
) -> None: ...
def update(
    records: np.ndarray,
    counts: np.ndarray,
    weights: np.ndarray,
    prior: np.ndarray,
    noise: float,
    firmness: float,
    coupled: bool,
    d: int,
    split: int,
    fixed: int,
    means: np.ndarray,
    errors: np.ndarray,
    moments: np.ndarray,
    threads: int,
) -> None: ...
