"""Seeded tables come out of `fill` as they went in, but for their gaps, in every format that is written."""

import gzip
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from pymc_complete.files.text import delimited
from pymc_complete.files.writing import Frame, write_frame
from tests.files.support import as_csv, csv_rows, saved, table_in

QUICK = ["--no-check", "--solver", "als:ridge=1", "--rank", 1]
TEXT, MATRICES = ["csv", "tsv", "csv.gz"], ["npy", "npz", "mtx"]
LABELLED = [*TEXT, "xlsx", "ods", "parquet"]
PLAIN = ["{:.2f}", "{:+.1f}", "{:.3e}", "{:.0f}", "{!r}"]
ADORNED = ["{:.1f}%", "${:,.2f}", "{:.2f} €"]
LABELS = ["007", "NA", "a, b", 'say "x"', "two\nlines", "é日本", "1.50", "#1", "a;b"]


def generated(rng, with_text):
    """The rows of cells as a text file spells them, and the numbers that they stand for."""
    forms = [*rng.permutation(PLAIN)[:3], *(rng.permutation(ADORNED)[:2] if with_text else [])]
    values = rng.lognormal(6, 1, (rng.integers(12, 30), 1)) * rng.uniform(0.5, 2, len(forms))
    cells = np.array(
        [[str(f).format(v) for f, v in zip(forms, row, strict=True)] for row in values.tolist()], object
    )
    gaps = rng.random(cells.shape) < 0.2
    gaps[:, 0] = gaps[0] = False
    gaps[1, 1:] = True
    cells[gaps] = ""
    numbers = np.array([[float(re.sub("[$€%,]", "", cell) or "nan") for cell in row] for row in cells])
    labels = [[f"{rng.choice(LABELS)}{'x' * (k % 2)}" for k in range(len(cells))]] if with_text else []
    return np.column_stack([*np.array(labels, object), cells]), numbers


def written(name, cells, numbers, with_text):
    names = ["name"] * with_text + [f"x{j}" for j in range(numbers.shape[1])]
    columns = list(cells.T)
    if name.partition(".")[2] not in TEXT:
        columns[with_text : with_text + 3] = numbers.T[:3]
    write_frame(Frame(names if with_text else None, columns), Path(name), name)


def cells_in(name):
    """By other readers than ours."""
    if name.endswith("parquet"):
        return pd.read_parquet(name).to_numpy(object)
    if name.endswith(("xlsx", "ods")):
        return np.array(CalamineWorkbook.from_path(name).get_sheet_by_index(0).to_python()[1:], object)
    if name.endswith("gz"):
        name = saved(Path(), gzip.decompress(Path(name).read_bytes()))
    return np.array(csv_rows(name, delimiter="\t" if str(name).endswith("tsv") else ",")[1:], object)


PAIRS = [
    *(("csv", target) for target in LABELLED),
    *((source, target) for source in LABELLED[1:] for target in dict.fromkeys([source, "csv"])),
]


@pytest.mark.parametrize(("seed", "formats"), list(enumerate(PAIRS)))
def test_known_cells_stay(run, seed, formats):
    source, target = formats
    cells, numbers = generated(np.random.default_rng(seed), True)
    written(f"in.{source}", cells, numbers, True)
    run("fill", f"in.{source}", "-o", f"out.{target}", *QUICK)
    found, known = cells_in(f"out.{target}"), cells != ""
    spelt = slice(None) if source in TEXT and target in TEXT else [0, 4, 5]
    assert (found == cells)[:, spelt][known[:, spelt]].all()
    assert (found[:, 1:4].astype(float) == numbers[:, :3])[known[:, 1:4]].all()
    for j in (4, 5):  # the fills are written as the column is
        assert len({re.sub(r"^(\$?)[\d,]+|\d", r"\1#", cell) for cell in found[:, j]}) == 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymc_complete.files.errors.FileWarning")
@pytest.mark.parametrize("target", MATRICES)
@pytest.mark.parametrize("source", ["csv", *MATRICES])
def test_known_numbers_stay_in_a_matrix(run, source, target):
    cells, numbers = generated(np.random.default_rng(list(map(ord, source + target))), False)
    written(f"in.{source}", cells, numbers, False)
    run("fill", f"in.{source}", "-o", f"out.{target}", "--numeric", "1-3", *QUICK)
    found = table_in(f"out.{target}", numeric=["1-3"]).values
    assert np.isfinite(found).all() and (found == numbers)[~np.isnan(numbers)].all()


@pytest.mark.parametrize("seed", range(4))
def test_short_and_long_files_agree(run, monkeypatch, tmp_path, seed):
    cells, _ = generated(np.random.default_rng(seed), True)
    rows = [["name", *"abcde"], *cells[:5], [""] * 6, *cells[5:], ["Total", *"12345"], [""] * 6]
    arguments = ["fill", saved(tmp_path, as_csv(rows)), *QUICK]
    short = run(*arguments)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 100)
    monkeypatch.setattr(delimited, "_SMALLEST_BLOCK", 1)
    monkeypatch.setattr(delimited, "_SMALLEST_FILE", 0)
    assert run(*arguments) == short
    assert short.rows[6] == short.rows[-1] == [""] * 6


def test_spaces_and_quotes_stay_in_a_line_that_is_filled(run, tmp_path):
    text = 'name    x     y\n"a b"   1.5   2.5\n"c"\t2.5   NA \n"d ""e""" 3.5   4.5\n"f"     4.5   5.5\n'
    out = run("fill", saved(tmp_path, text, "a.txt"), *QUICK).out
    assert re.fullmatch(re.escape(text).replace("NA", r"\d\.\d+"), out)


def test_words_in_a_footer_stay_or_their_loss_is_said(run, tmp_path):
    file = saved(tmp_path, "Survey 1\n\nx,y\n1.5,2.5\n2.5,\n3.5,4.5\n4.5,5.5\n\nSource: us\n")
    assert "lacks" not in run("fill", file, "-o", "out.xlsx", *QUICK).err
    assert cells_in("out.xlsx")[-1, 0] == "Source: us"
    assert re.search("lacks.*title.*'Source: us'", run("fill", file, "-o", "out.parquet", *QUICK).err)
