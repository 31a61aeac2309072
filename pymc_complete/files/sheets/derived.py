"""Columns that formulas work out. To fit them would be to learn from the gaps that they depend on."""

from collections import defaultdict
from collections.abc import Sequence

from pymc_complete.files.cells import Cell, trimmed
from pymc_complete.files.grid import Layout
from pymc_complete.files.layout.numbers import NumberReader
from pymc_complete.files.sheets.addresses import columns_used
from pymc_complete.files.sheets.formulas import Formulas


def find_derived_columns(
    formulas: Formulas,
    sheet: str,
    cells: Sequence[Sequence[Cell]],
    layout: Layout,
    readers: Sequence[NumberReader],
) -> frozenset[int]:
    """Those that mostly hold formulas which are uncalculated, or which draw on gaps in other columns.

    A column with a few formulas among its numbers is still measured. So is one that is worked out from
    complete columns, since its values are true.
    """
    body = range(layout.start - 1, len(cells))
    rows_of: dict[int, set[int]] = defaultdict(set)
    for i, j in formulas.cells:
        if i in body and j < layout.width:
            rows_of[j].add(i)
    headers = {layout.name(j).casefold(): j for j in range(layout.width)}

    derived, sources = set(), {}
    for j, rows in rows_of.items():
        n_plain = sum(i not in rows and bool(trimmed(cells[i][j])) for i in body)
        if len(rows) <= n_plain:
            continue
        if sum((i, j) in formulas.without_value for i in rows) > n_plain:
            derived.add(j)
        # The cells of one column that share a formula refer to the same columns.
        texts = [formula.at((formula.origin[0], j)) for formula in {formulas.cells[i, j] for i in rows}]
        spans = {span for text in texts for span in columns_used(text, sheet, formulas.names, headers)}
        sources[j] = {k for span in spans for k in span[: layout.width] if k != j and k < layout.width}

    rows = set().union(*(rows_of[j] for j in sources))
    unsure = {
        k
        for k in set().union(*sources.values())
        if any(readers[k].is_gap_or_limit(cells[i][k]) for i in rows)
    }
    while more := {j for j, used in sources.items() if j not in derived and not used.isdisjoint(unsure)}:
        derived |= more
        unsure = more
    return frozenset(derived)
