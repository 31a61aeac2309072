"""`pca`: principal components of a table with gaps."""

import sys
from typing import Any, NamedTuple

import numpy as np

from pymc_complete._utils.blas import single_threaded_blas
from pymc_complete._utils.checks import truth_value, whole_number
from pymc_complete.data.frames import Frame
from pymc_complete.data.frames.pandas_frame import is_pandas
from pymc_complete.impute.job import Job
from pymc_complete.impute.options import Uses

_MOST_DRAWS = 20
_CELLS_TO_DRAW = 4_000_000  # A large table's own cells average the draws' noise away.


class Components(NamedTuple):
    """What `pca` returns. `columns` names the rows of `loadings`: the table's columns of numbers."""

    scores: Any
    loadings: Any
    explained_variance_ratio: np.ndarray
    columns: list[Any]


def pca(
    table: Any, n_components: int, *, standardize: bool = True, draws: int | None = None, **options: Any
) -> Components:
    """Principal components of the columns of numbers in a table with gaps, of any type that `complete` takes.

    They are those of the covariance that the whole table is expected to have, so the explained variance is
    not overstated, as it is in a filled table. Scores are the rows' expected ones. Each column of loadings
    has length 1, and its largest entry is positive.

    Parameters
    ----------
    standardize
        Give each column a variance of 1. False only centres them.
    draws
        How many random fills the covariance is averaged over. By default 20, and fewer for a large table.
    **options
        As for `complete`, such as `random_state`, `n_threads` and `bounds`.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc_complete as mc
    >>> table = np.outer(np.arange(1.0, 21.0), [1, 2, 3])
    >>> table[4, 2] = np.nan
    >>> mc.pca(table, 1).loadings.round(1).tolist()
    [[0.6], [0.6], [0.6]]
    """
    if "return_std" in options:
        raise TypeError("pca has no option 'return_std'")
    truth_value("standardize", standardize)
    job = Job(table, **options)
    table, schema = job.table, job.schema
    known = job.observed.values[:, : len(schema.numeric)]
    varies = np.fmax.reduce(known, initial=-np.inf) > np.fmin.reduce(known, initial=np.inf)
    if not varies.any():
        raise ValueError("the table has no column of numbers whose known values vary")
    if whole_number("n_components", n_components, 1) > (most := min(len(known), varies.sum())):
        raise ValueError(
            f"n_components must be at most {most}, not {n_components}: "
            f"the table has {len(known)} rows, and {varies.sum()} columns of numbers that vary"
        )
    count = np.clip(_CELLS_TO_DRAW // known.size, 2, _MOST_DRAWS) if draws is None else draws
    job.fit(Uses(draws=True))
    filled, *drawn = (
        one[:, np.flatnonzero(varies)].astype(float)
        for one in (job.fill(False)[0], *job.draws(whole_number("draws", count, 1)))
    )

    loadings = np.zeros((len(varies), n_components))
    with single_threaded_blas():
        scores, loadings[varies], ratios = _decomposed(filled, drawn, n_components, standardize)
    if isinstance(table, Frame):
        scores, loadings = _labelled(table, schema.numeric, scores, loadings)
    return Components(scores, loadings, ratios, [schema.names[j] for j in schema.numeric])


def _decomposed(
    filled: np.ndarray, drawn: list[np.ndarray], count: int, standardize: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scores, loadings and shares of variance. The tables are centred and scaled in place.

    The products are averaged along the shorter side. The longer side's directions differ from draw to draw,
    so that an average of theirs would spread the leading variance over many components.
    """
    for one in filled, *drawn:
        one -= one.mean(axis=0)
    scales = np.sqrt(np.mean([one.var(axis=0) for one in drawn], axis=0)) if standardize else 1
    for one in filled, *drawn:
        one /= scales
    is_wide = filled.shape[1] > len(filled)
    products: Any = sum(one @ one.T if is_wide else one.T @ one for one in drawn)
    variances, vectors = (part[..., ::-1][..., :count] for part in np.linalg.eigh(products))
    loadings = np.linalg.qr(filled.T @ vectors)[0] if is_wide else vectors
    # Rounded, so that a tie, as any two standardised columns have, goes to the first.
    loadings = loadings * np.sign(loadings[np.abs(loadings).round(9).argmax(axis=0), np.arange(count)])
    return filled @ loadings, loadings, variances.clip(0) / np.trace(products)


def _labelled(table: Frame, places: list[int], scores: np.ndarray, loadings: np.ndarray) -> tuple[Any, Any]:
    """Scores of the table's own type. Loadings need an index, which only pandas has."""
    names = [f"PC{k + 1}" for k in range(scores.shape[1])]
    if is_pandas(table.native):
        frame = sys.modules["pandas"].DataFrame
        loadings = frame(loadings, table.native.columns[places], names)
        if table.native.columns.nlevels > 1:  # Plain names cannot join such columns.
            return frame(scores, table.native.index, names), loadings
    return table.selected(table.index_places, dict(zip(names, scores.T, strict=True))), loadings
