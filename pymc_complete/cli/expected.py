"""What `fill` says of the error to expect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pymc_complete.files.errors import counted, listed
from pymc_complete.impute.holdout.errors import Errors, HeldOut, have_like_units, unlike_rows

_MOST_COLUMNS_LISTED = 20
_NOTABLE_SHARE = 0.1  # Of the gaps.


def error_report(
    values: np.ndarray,
    n_gaps: np.ndarray,
    is_category: np.ndarray,
    labels: Sequence[str],
    held_out: HeldOut | None,
) -> str:
    """`values` lacks its wild cells and those with limits too, which `n_gaps` does not count."""
    errors = held_out and held_out.errors(values, is_category)
    if errors is None:
        return "cannot tell the error to expect: too few cells are known to estimate the error"
    errors = replace(errors, n_gaps=n_gaps[errors.columns]).among(n_gaps > 0)
    lines, source = [], f"from {counted(errors.n_held_out, 'known cell')} held out in the pattern of the gaps"
    if len((numbers := errors.among(~is_category)).columns):
        unlike = not have_like_units(numbers.spread)
        rows = [
            (
                "all, in standard deviations" if unlike else "all",
                numbers.n_gaps.sum(),
                *numbers.overall(unlike),
            )
        ]
        if unlike or 1 < len(numbers.columns) <= _MOST_COLUMNS_LISTED:
            rows += _by_column(numbers, labels, 1)
        lines += [f"error to expect (RMSE), {source}:", *_grid(rows, "column means", ".4g")]
    if len((categories := errors.among(is_category)).columns):
        lines.append("wrong categories to expect" + (":" if lines else f", {source}:"))
        lines += _grid(_by_column(categories, labels, 2), "commonest", ".1%")

    untried = np.setdiff1d(np.flatnonzero(n_gaps), errors.columns)
    if len(untried) and (
        values.shape[1] <= _MOST_COLUMNS_LISTED or n_gaps[untried].sum() > _NOTABLE_SHARE * n_gaps.sum()
    ):
        lines.append(
            f"cannot tell the error of {counted(int(n_gaps[untried].sum()), 'cell')} in "
            f"{listed([labels[j] for j in untried])}: no known cell there was held out"
        )
    if (found := unlike_rows(values)) is not None:
        lines.append(
            f"the rows that lack {labels[found[0]]} differ from the others in {labels[found[1]]}, "
            "so known cells cannot tell their error well: it may be larger"
        )
    return "\n".join(lines)


def _by_column(errors: Errors, labels: Sequence[str], power: int) -> list[tuple[str, int, float, float]]:
    """Those with the most gaps, in their order."""
    return [
        (labels[errors.columns[k]], errors.n_gaps[k], errors.ours[k] ** power, errors.of_means[k] ** power)
        for k in sorted(np.argsort(-errors.n_gaps, kind="stable")[:_MOST_COLUMNS_LISTED])
    ]


def _grid(rows: list[tuple[str, int, float, float]], baseline: str, form: str) -> list[str]:
    width = max(len(row[0]) for row in rows)
    return [
        f"  {'':{width}}  {'cells':>9}  {'this fill':>10}  {baseline:>12}",
        *(f"  {label:{width}}  {n:9,}  {ours:10{form}}  {other:12{form}}" for label, n, ours, other in rows),
    ]
