"""What the comparisons of accuracy share."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from pymc_complete.paper.grids import markdown_grid


def coverage(truth: np.ndarray, predicted: np.ndarray, std: np.ndarray) -> float:
    """The share of the values within their 90% intervals."""
    return float(np.mean(np.abs(truth - predicted) <= NormalDist().inv_cdf(0.95) * std))


def markdown(results: Sequence[dict[str, Any]], columns: Sequence[tuple[str, str, str]], n_texts: int) -> str:
    """Each column is a key, a heading and a format."""
    body = [[format(one[key], form) if key in one else "" for key, _, form in columns] for one in results]
    return markdown_grid([[heading for _, heading, _ in columns], *body], text_columns=n_texts)
