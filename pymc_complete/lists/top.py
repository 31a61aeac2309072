"""The largest scores of each row in a block."""

import numpy as np

_GROUP = 32


def block_rows(n_cols: int) -> int:
    """As many as repay reading every column's vector, within 32 MB of scores."""
    return int(np.clip((1 << 23) // n_cols, 1, max(192, (1 << 18) // n_cols)))


def largest(block: np.ndarray, n: int) -> np.ndarray:
    """The places of each row's `n` largest. They lie in the `n` groups of places with the largest maxima."""
    (height, width), groups = block.shape, block.shape[1] // _GROUP
    if groups < 4 * n:
        return np.argpartition(block, -n, axis=1)[:, -n:]
    grouped = groups * _GROUP
    leading = largest(block[:, :grouped].reshape(height, _GROUP, groups).max(axis=1), n)
    members = (leading[:, :, None] + np.arange(0, grouped, groups)).reshape(height, -1)
    places = np.hstack([members, np.tile(np.arange(grouped, width), (height, 1))])
    return np.take_along_axis(places, largest(np.take_along_axis(block, places, 1), n), 1)
