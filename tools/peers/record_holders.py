"""The peers that hold the records: myFM on ratings, and EASE and implicit's ALS on lists."""

import contextlib
import io
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from pymc_complete.data.entries import Entries
from tools.peers.factorisers import Fit, Predict

Scores = Callable[[np.ndarray], np.ndarray]  # Given some rows, a score for each of their cells.


def myfm(
    train: Entries, *, threads: int, rank: int, draws: int, col_features: sparse.csr_array | None = None
) -> Fit:
    """Bayesian SVD++ both ways, by Gibbs sampling on one thread, with each side as a relation block."""
    from myfm import MyFMRegressor, RelationBlock

    known = _ones(train)
    sides = [[sparse.eye_array(own.shape[0]), _by_root_count(own)] for own in (known, known.T.tocsr())]
    sides[1] += [] if col_features is None else [col_features]
    groups = [part.shape[1] for side in sides for part in side]
    stacked = [sparse.csr_matrix(sparse.hstack(side), dtype=np.float64) for side in sides]
    mean, deviation = train.values.mean(), train.values.std()

    def blocks(*cells: np.ndarray) -> list:
        return [RelationBlock(places, side) for places, side in zip(cells, stacked, strict=True)]

    fitted, values = blocks(train.rows, train.cols), (train.values - mean) / deviation

    def fit() -> Predict:
        model = MyFMRegressor(rank)
        with contextlib.redirect_stderr(io.StringIO()):
            model.fit(None, values, fitted, n_iter=draws, group_shapes=groups)
        return lambda rows, cols: (
            mean + deviation * model.predict(None, blocks(rows, cols), n_workers=threads)
        )

    return fit


def genres_and_years(films: Any) -> sparse.csr_array:
    """A mark for each genre and for each five years."""
    periods = (films["title"].str.extract(r"\((\d{4})\)\s*$")[0].astype(float) // 5).astype(str)
    return sparse.csr_array(np.hstack([films["genres"].str.get_dummies(), periods.str.get_dummies()]))


def ease(train: Entries, *, threads: int, ridge: float) -> Callable[[], Scores]:
    """Each column regressed on the others: with P = (X'X + ridge I)^-1, the weights are I - P / diag(P).

    With fewer rows than columns, Woodbury's identity gives the same scores sooner.
    """
    known = _ones(train)

    def inverse(lines: sparse.csr_array) -> np.ndarray:
        gram = (lines @ lines.T).toarray()
        gram[np.diag_indices_from(gram)] += ridge
        factor = linalg.lapack.spotrf(gram.T, overwrite_a=True)[0]
        upper = linalg.lapack.spotri(factor, overwrite_c=True)[0]
        return upper + np.triu(upper, 1).T

    def by_columns() -> Scores:
        weights = inverse(known.T.tocsr())
        weights /= -np.diag(weights).copy()
        np.fill_diagonal(weights, 0)
        return lambda rows: known[rows] @ weights

    def by_rows() -> Scores:
        solved = (known.T @ inverse(known)).T
        scales = ridge / (1 - (known * solved).sum(axis=0))
        return lambda rows: -solved[rows] * scales  # Right where X is 0, which is all that a list needs.

    return by_rows if known.shape[0] < known.shape[1] else by_columns


def cosines(train: Entries, features: sparse.csr_array, *, by_rarity: bool) -> Callable[[], Scores]:
    """A column's score is the sum of its features' cosines with those of the row's clicks."""
    known = _ones(train)

    def fit() -> Scores:
        rarities = np.log(features.shape[0] / np.maximum((features != 0).sum(axis=0), 1)) if by_rarity else 1
        weighted = sparse.csr_array(features * rarities, dtype=np.float32)
        unit = sparse.diags_array(np.maximum((weighted * weighted).sum(axis=1), 1e-9) ** -0.5) @ weighted
        return lambda rows: (unit @ (known[rows] @ unit).T.toarray()).T

    return fit


def implicit_als(
    train: Entries, *, threads: int, rank: int, ridge: float, confidence: float, passes: int = 15
) -> Callable[[], Scores]:
    from implicit.cpu.als import AlternatingLeastSquares
    from threadpoolctl import threadpool_limits

    known = sparse.csr_matrix(_ones(train))

    def fit() -> Scores:
        with threadpool_limits(1, "blas"):
            model = AlternatingLeastSquares(
                rank, ridge, confidence, iterations=passes, num_threads=threads, random_state=0
            )
            model.fit(known, show_progress=False)
        return lambda rows: model.user_factors[rows] @ model.item_factors.T

    return fit


def _ones(entries: Entries) -> sparse.csr_array:
    return entries.lines._replace(values=np.ones(len(entries), np.float32)).tocsr(entries.shape[1])


def _by_root_count(known: sparse.csr_array) -> sparse.csr_array:
    return sparse.diags_array(np.maximum(known.sum(axis=1), 1) ** -0.5) @ known
