"""Arrow's reader against the csv module, on lines that are made to trip it."""

import numpy as np
import pytest

from pymc_complete.files.cells import Column
from pymc_complete.files.grid import Layout, ReadOptions
from pymc_complete.files.layout.numbers import NumberReader
from pymc_complete.files.reading import open_grid
from pymc_complete.files.text import delimited
from pymc_complete.files.text.blocks import BlockParser
from tests.files.support import saved
from tests.support import run_python

NUMERALS = ["7", "0", "12", "2147483647"]
NUMBERS = [
    *NUMERALS,
    "007",
    "-3",
    "+4",
    "0x1",
    "1.234",
    "-12.500",
    "0.250",
    "1.2e0",
    "1e-05",
    ".5",
    "5.",
    "",
    "NA",
    "nan",
]
ODD = [
    "inf",
    " 8",
    "8 ",
    "1_0",
    "é",
    '"a""b"',
    '"x\ny"',
    '"p,q;r s"',
    'a"b',
    "#",
    "\x1a",
    "2147483648",
    "\ufeffz",
]


def cells_of(file, separator, encoding):
    with open_grid(str(file), ReadOptions(separator=separator, encoding=encoding)) as grid:
        body = grid.read(Layout(3, 2), [2, 0, 1])
    readings = [NumberReader(["12"]).read(column) for column in body.columns]
    numbers = [one.with_mark(mark).tobytes() for one in readings for mark in ".,"]
    texts = [one.to_array().tolist() for column in body.columns for one in (column, column.as_ids())]
    return body.lines.tolist(), body.short, texts, numbers


@pytest.mark.parametrize("seed", range(60))
def test_both_ways_give_the_same_cells_and_numbers(tmp_path, monkeypatch, seed):
    rng, separator, end = (
        np.random.default_rng(seed),
        [",", ";", "\t", "::", " "][seed % 5],
        ["\n", "\r\n", "\r"][seed % 3],
    )
    pools = NUMERALS, NUMBERS, [f"{one:.{k % 5 + 3}f}" for k, one in enumerate(rng.normal(0, 40, 9000))]
    rows = np.column_stack([np.array(pool, object)[rng.integers(len(pool), size=900)] for pool in pools])
    rows.flat[rng.integers(rows.size, size=seed % 4 * 3)] = rng.choice(ODD, seed % 4 * 3)
    lines = [separator.join(row) for row in np.where((rows == "") & (separator == " "), "?", rows)]
    for place in rng.integers(900, size=seed % 2 * 3):
        lines.insert(place, rng.choice(["", separator * 2, " ", "# note"]))
    encoding = "utf-16-le" if seed % 7 == 0 else "utf-8"
    file = saved(tmp_path, end.join([separator.join("abc"), *lines, *[""] * (seed % 2)]).encode(encoding))
    expected = cells_of(file, separator, encoding)
    for name, size in (
        ("BLOCK_CHARACTERS", int(rng.integers(300, 9000))),
        ("_SMALLEST_BLOCK", 2),
        ("_SMALLEST_FILE", 0),
    ):
        monkeypatch.setattr(delimited, name, size)
    assert cells_of(file, separator, encoding) == expected


def test_numerals_and_other_ids_stay_apart():
    parser = BlockParser(",", 2, [0])
    parts = [parser.parse(block, 2)[0] for block in (b"7,a\n10,b\n", b"007,a\n7,b\n")]
    assert Column.joined([*parts, Column.of(["7.0"])]).as_ids().cells.tolist() == ["007", "10", "7", "7.0"]


@pytest.mark.slow
def test_arrow_is_imported_for_long_files_alone_and_pandas_never(tmp_path):
    code = """
import sys
from pymc_complete.cli import main
for n in 1000, 150_000:
    open("r.csv", "w").writelines(f"{k // 50},{k % 50},{k % 7 / 2}\\n" for k in range(n))
    main("fit r.csv -o m --max-iter 1".split())
    print("pyarrow" in sys.modules, "pandas" in sys.modules)
"""
    assert run_python(code, tmp_path).stdout.split() == ["False", "False", "True", "False"]
