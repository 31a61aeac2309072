"""`pool`: Rubin's rules, with the degrees of freedom of Barnard and Rubin (1999)."""

import sys
from typing import Any, NamedTuple

import numpy as np

from pymc_complete._utils.checks import finite_number
from pymc_complete.data.frames.pandas_frame import is_pandas


class Pooled(NamedTuple):
    """What `pool` returns. Each field is like one draw's estimate: a float, an array or a Series."""

    estimate: Any
    std_error: Any
    low: Any
    high: Any
    dof: Any
    missing_information: Any


def pool(estimates: Any, variances: Any, *, dof: float | None = None, level: float = 0.95) -> Pooled:
    """Combine the results of one analysis on each table of `complete(table, draws=k)`, by Rubin's rules.

    Parameters
    ----------
    estimates
        For each draw a number, an array or a pandas Series, whose labels are kept.
    variances
        Their squared standard errors, in the same shape.
    dof
        The degrees of freedom that the analysis would have with no gaps, such as rows less coefficients.
        None is a large sample.
    level
        Of the interval from `low` to `high`.

    Examples
    --------
    >>> import pymc_complete as mc
    >>> pooled = mc.pool([1.2, 0.9, 1.5], [0.04, 0.05, 0.03])
    >>> round(pooled.estimate, 2), round(pooled.std_error, 2)
    (1.2, 0.4)
    """
    from scipy.special import stdtrit

    if finite_number("level", level, 0, strict=True) >= 1:
        raise ValueError(f"level must be below 1, such as 0.95, not {level}")
    whole_dof = np.inf if dof is None or dof == np.inf else finite_number("dof", dof, 0, strict=True)
    estimates, labels = _stacked("estimates", estimates, None)
    variances, labels = _stacked("variances", variances, labels)
    if variances.shape != estimates.shape:
        are_matrices = variances.shape == estimates.shape + estimates.shape[1:]
        raise ValueError(
            f"estimates have the shape {estimates.shape}, but variances {variances.shape}"
            + "; of a covariance matrix, give the diagonal" * are_matrices
        )
    _refuse("variances", variances, variances < 0, "must not be negative")

    count, shifts = len(estimates), estimates - estimates[0]  # So that equal draws have no variance at all.
    estimate, between = estimates[0] + shifts.mean(axis=0), (1 + 1 / count) * shifts.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    share = between / np.where(total > 0, total, 1)
    # With no variance within the draws, none was estimated, and the whole table's dof do not count.
    seen_dof = whole_dof * (1 - 2 / (whole_dof + 3)) * np.where(share < 1, 1 - share, np.inf)
    with np.errstate(divide="ignore"):
        pooled_dof = 1 / (share**2 / (count - 1) + 1 / seen_dof)
    half = stdtrit(pooled_dof, (1 + level) / 2) * np.sqrt(total)
    missing = share + (1 - share) * 2 / (pooled_dof + 3)
    fields = estimate, np.sqrt(total), estimate - half, estimate + half, pooled_dof, missing
    if labels is not None:
        series = sys.modules["pandas"].Series
        return Pooled(
            *(series(one, labels, name=name) for name, one in zip(Pooled._fields, fields, strict=True))
        )
    return Pooled(*(one if np.ndim(one) else float(one) for one in fields))


def _stacked(name: str, given: Any, labels: Any) -> tuple[np.ndarray, Any]:
    """An array whose first axis is the draws; and the labels of its Series, which must match `labels`."""
    try:
        draws = [row for _, row in given.iterrows()] if is_pandas(given) else list(given)
        arrays: list[Any] = [np.ma.filled(np.ma.asarray(one, dtype=float), np.nan) for one in draws]
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold a number, an array or a Series of numbers for each draw") from None
    if len(draws) < 2:
        raise ValueError(
            f"{name} must be of at least 2 draws, not {len(draws)}: use complete(table, draws=20)"
        )
    for k, (draw, array) in enumerate(zip(draws, arrays, strict=True)):
        if array.shape != arrays[0].shape:
            raise ValueError(f"{name}[{k}] has the shape {array.shape}, but {name}[0] has {arrays[0].shape}")
        if (pandas := sys.modules.get("pandas")) and isinstance(draw, pandas.Series):
            labels = draw.index if labels is None else labels
            if not labels.equals(draw.index):
                raise ValueError(f"{name}[{k}] has the labels {draw.index.tolist()}, not {labels.tolist()}")
    stacked = np.array(arrays)
    _refuse(name, stacked, ~np.isfinite(stacked), "must be finite")
    return stacked, labels


def _refuse(name: str, values: np.ndarray, is_wrong: np.ndarray, rule: str) -> None:
    if is_wrong.any():
        raise ValueError(
            f"{name} {rule}, but {name}{np.argwhere(is_wrong)[0].tolist()} is {values[is_wrong][0]}"
        )
