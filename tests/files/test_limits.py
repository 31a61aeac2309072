"""Files that claim too much, or are damaged, get a FileError."""

import gzip
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.sparse

from pymc_complete.files import limits
from pymc_complete.files.errors import FileError
from pymc_complete.files.writing import check_format
from tests.files.support import FORMS, PLANT_VALUES, PLANTS, SAMPLES, saved, table_in, zipped

BANNER = "%%MatrixMarket matrix coordinate real general\n"


def written(write, *arguments):
    file = io.BytesIO()
    write(file, *arguments)
    return file.getvalue()


def npy_header(shape):
    return written(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


def far_corners():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    return written(book.save)


CLAIMS = {
    "rows.mtx": (BANNER + "1000000000000 3 1\n1 1 2\n", "limit is"),
    "entries.mtx": (BANNER + "3 3 900000000\n1 1 2\n", "claims 900,000,000 entries"),
    "cells.mtx": (BANNER + "1000000 1000000 1\n1 1 2\n", "limit is 200,000,000"),
    "rows.npy": (npy_header((10**12, 3)), "limit is"),
    "short.npy": (npy_header((10**8, 3)), "cut short"),
    "rows.npz": (zipped({"a.npy": npy_header((10**12, 3))}), "limit is"),
    "sparse.npz": (written(scipy.sparse.save_npz, scipy.sparse.coo_array((10**12, 3))), "limit is"),
    "ragged.csv": ("x," * 9999 + "y\n" + "1.5,2\n" * 30_000, "or more cells"),
    "corners.xlsx": (far_corners(), "too large"),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_huge_claim_is_refused(tmp_path, name):
    content, message = CLAIMS[name]
    with pytest.raises(FileError, match=message):
        table_in(saved(tmp_path, content, name))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_an_archive_that_unpacks_too_far_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "ANY_RATIO_UP_TO", 2**20)
    with pytest.raises(FileError, match="unpack it first"):
        table_in(saved(tmp_path, pack(b"0" * 2**23)))


def test_pickles_are_not_loaded(tmp_path):
    with pytest.raises(FileError, match="pickled"):
        table_in(saved(tmp_path, written(np.save, np.array([[{}, {}]]))))


def test_matrix_market_with_a_decimal_comma(tmp_path):
    with pytest.raises(FileError, match="line 4: '2 2 4,5'"):
        table_in(saved(tmp_path, BANNER + "2 2 2\n1 1 2\n2 2 4,5\n"))


WHOLE = {
    "gzip": FORMS["gzip"](PLANTS),
    "xlsx": FORMS["xlsx"](PLANTS),
    "xls": (SAMPLES / "plants.xls").read_bytes(),
    "parquet": written(pd.DataFrame(PLANT_VALUES, columns=PLANTS[0][3:]).to_parquet),
    "npy": written(np.save, PLANT_VALUES),
    "npz": written(np.savez_compressed, PLANT_VALUES),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_a_file_cut_short_is_refused(tmp_path, kind):
    assert table_in(saved(tmp_path, WHOLE[kind])).values.shape == PLANT_VALUES.shape
    with pytest.raises(FileError, match=r"damaged|cut short"):
        table_in(saved(tmp_path, WHOLE[kind][: len(WHOLE[kind]) // 2]))


def test_a_missing_library_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    assert len(table_in(saved(tmp_path, WHOLE["xlsx"])).values) == len(PLANT_VALUES)
    with pytest.raises(FileError, match=r"pip install openpyxl$"):
        check_format("out.xlsx")
