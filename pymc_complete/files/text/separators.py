"""Which separator a text file uses."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from pymc_complete.files.layout.numbers import NumberReader
from pymc_complete.files.text.records import SEPARATORS, SPACES, BrokenRecord, is_comment, records


def find_separator(lines: Sequence[str], numbers: NumberReader) -> str | None:
    """Of the separators that cut the lines evenly, the one that leaves the most numbers.

    csv.Sniffer goes by evenness alone, which cannot tell `1;2;3,5` from `1,2,a;b`.
    """
    shares, even = {}, {}
    for separator in SEPARATORS:
        if any(separator in line for line in lines):
            shares[separator], even[separator] = _even_rows(lines, separator)
    best = max(shares.values(), default=0)
    fitting = [separator for separator, share in shares.items() if share > 0 and share >= best - 0.25]

    others = [separator for separator in fitting if separator != SPACES]
    if others and SPACES in fitting:  # spaces inside the fields, unless the others are decimal commas
        with_comma = (cell for row in even[SPACES] for cell in row if "," in cell)
        if others != [","] or not all(map(numbers.is_number_or_limit, with_comma)):
            fitting = others
    cells = (cell for each in others if each != "," for row in even[each] for cell in row)
    if "," in fitting and any("," in cell and numbers.is_number_or_limit(cell) for cell in cells):
        fitting.remove(",")  # it is the decimal mark

    def score(separator: str) -> tuple[float, float]:
        rows = even[separator][-20:]
        return sum(sum(map(numbers.is_number_or_limit, row)) for row in rows) / len(rows), shares[separator]

    return max(fitting, key=score, default=None)


def _even_rows(lines: Sequence[str], separator: str) -> tuple[float, list[list[str]]]:
    """The share of rows that are cut, weighted towards the commonest width, and those of that width."""
    rows: list[list[str]] = []
    with suppress(BrokenRecord):
        rows.extend(record.cells for record in records(lines, separator) if record.text.strip())
    rows = [row for row in rows if not is_comment(row)] or rows
    rows = rows[len(rows) // 3 :]  # past any title
    cut = Counter(len(row) for row in rows if len(row) > 1)
    if 2 * cut.total() < len(rows) or not cut:
        return 0, []
    width, count = cut.most_common(1)[0]
    return (count + 2 * cut.total()) / (3 * len(rows)), [row for row in rows if len(row) == width]
