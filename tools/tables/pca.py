"""The study of `pca`: the variance that three components explain, with 40% of the cells hidden."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import pymc_complete as mc
from tools.scores import markdown
from tools.tables import data as table_data
from tools.tables.studies import Setting

_COMPONENTS = 3


def _tables(setting: Setting) -> Iterator[tuple[str, np.ndarray]]:
    """The public tables' whole rows, and generated tables."""
    for name in setting.tables:
        table = table_data.numbers(name)
        yield name.partition("/")[2], table[~np.isnan(table).any(axis=1)]
    rng = np.random.default_rng(setting.seed)
    for n, p in (2000, 20), (40, 2000):
        n, p = (max(100, round(n * setting.scale)), p) if n > p else (n, max(100, round(p * setting.scale)))
        yield "rank 3", rng.normal(size=(n, 3)) @ rng.normal(size=(3, p)) + rng.normal(0, 1.5, (n, p))
        yield "clusters", table_data.clustered(n, p, rng)


def study(setting: Setting) -> str:
    """The whole table's percentage, and the points by which the others are off."""

    def explained(table: np.ndarray) -> float:
        return 100 * mc.pca(table, _COMPONENTS, n_threads=setting.threads).explained_variance_ratio.sum()

    rows: list[dict[str, Any]] = []
    for name, truth in _tables(setting):
        table = np.where(table_data.scattered(truth, np.random.default_rng(setting.seed), 0.4), np.nan, truth)
        whole, filled = explained(truth), explained(mc.complete(table, n_threads=setting.threads))
        name = f"{name}, {len(table)} x {table.shape[1]}"
        rows.append(
            {"table": name, "whole": whole, "filled": filled - whole, "pca": explained(table) - whole}
        )
    sizes = {key: np.mean([abs(row[key]) for row in rows]) for key in ("filled", "pca")}
    forms = {"table": "", "whole": ".1f", "filled": "+.1f", "pca": "+.1f"}
    return markdown(
        [*rows, {"table": "mean size"} | sizes], [(key, key, form) for key, form in forms.items()], 1
    )
