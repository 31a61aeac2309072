import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from pymc_complete.files.errors import FileError
from pymc_complete.files.grid import ReadOptions
from pymc_complete.files.layout.fields import holds_ratings
from pymc_complete.files.reading import open_grid
from pymc_complete.files.text import delimited
from pymc_complete.files.text.blocks import BlockParser
from tests.files.support import FORMS, PLANTS, RATINGS, TRIPLES, as_csv, pairs_in, saved, triples_in

FEW = [("1", "10", 4.0), ("1", "20", 0.0), ("2", "10", 3.5), ("3", "20", 1.0)]


def lines(form, header=""):
    return header + "".join(form.format(*triple, 978300760 + n, n) for n, triple in enumerate(FEW))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was read as cp1252")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_ratings(tmp_path, form):
    assert {"007", "7", "NA"} < {user for user, _, _ in TRIPLES}
    assert triples_in(saved(tmp_path, FORMS[form](RATINGS))) == TRIPLES


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was read as cp1252")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_pairs(tmp_path, form):
    file = saved(tmp_path, FORMS[form]([row[:2] for row in RATINGS]))
    pairs = [triple[:2] for triple in TRIPLES]
    assert pairs_in(file, {one for pair in pairs for one in pair}) == pairs


@pytest.mark.parametrize(
    "content",
    [
        lines("{0}::{1}::{2}::{3}\n"),
        lines("{0} {1} {2}\n"),
        lines("  {0}   {1}    {2}\n"),
        lines("{0}\t{1}\t{2}\t{3}\n"),
        lines("{0},{1},{3},{2}\n"),
        lines("{0},{1},{2}\n", "u,i,r\n"),
        lines("{0},{1},{2}\n", "i,j,x\n"),
        lines("{2},{1},good,{0}\n", "Rating,Movie ID,remark,UserID\n"),
        lines("{4},{0},{1},{2},12\n", "id,customer,product,rating,rating_count\n"),
        lines("2024-01-01,{0},{1},{2}\n", "date,shop,brand,sold\n"),
        lines("{0};{1};{2}\n", "Nutzer;Film;Note\n").replace(".", ","),
    ],
)
def test_layouts_need_no_flags(tmp_path, content):
    assert triples_in(saved(tmp_path, content)) == FEW


def test_columns_by_name_or_position(tmp_path):
    file = saved(tmp_path, lines("{2},{4},{1},{0}\n", "a,b,c,d\n"))
    assert triples_in(file, "d", "C", "a") == triples_in(file, "4", "3", "1") == FEW
    with pytest.raises(FileError, match=r"--value: there is no column 'e'.*'a', 'b'"):
        triples_in(file, "d", "c", "e")
    with pytest.raises(FileError, match="different columns"):
        triples_in(file, "d", "4", "a")


def test_a_line_with_a_gap_is_no_rating(tmp_path):
    assert triples_in(saved(tmp_path, lines("{0},{1},{2}\n") + "4,10,NA\n4,20,99\n"), missing=["99"]) == FEW


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("{0},{1},{2}\n") + "4,10,five\n", "line 5, column 3: 'five'.*--missing five.*--value"),
        (lines("{0},{1},{2}\n") + ",10,3\n5,10,1\n", "line 5, column 1: the id is blank"),
        (lines("{0},{1},{2},1\n", "user,item,score,stars\n"), "'score', 'stars'.*--value score"),
        (lines("{0},{1},{3}\n"), "column 3 looks like dates.*--value 3"),
        (lines("{0},{1},{2}\n", "0,1,2\n"), "line 1, column 1.*--header"),
        (lines("{0},{1}\n"), "too few columns"),
        (lines("{0},{1},\n", "user,item,rating\n"), "no value in column 3"),
    ],
)
def test_a_doubt_names_its_place_and_flag(tmp_path, content, message):
    with pytest.raises(FileError, match=message):
        triples_in(saved(tmp_path, content))


def test_binary_formats(tmp_path):
    frame = pd.DataFrame(TRIPLES, columns=["user", "item", "rating"])
    frame[["rating", "item", "user"]].astype({"item": "category"}).to_parquet(tmp_path / "a.parquet")
    assert triples_in(tmp_path / "a.parquet") == TRIPLES

    rows, cols, values = np.array(FEW, float).T
    np.save(tmp_path / "a.npy", np.array(FEW, float))
    np.savez(tmp_path / "vectors.npz", values=values, rows=rows.astype(int), cols=cols.astype(int))
    matrix = scipy.sparse.coo_array((values, (rows.astype(int), cols.astype(int))))
    scipy.sparse.save_npz(tmp_path / "sparse.npz", matrix.tocsr())
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix.tocsr()[1:, 1:])  # Matrix Market counts from 1
    for name in ("a.npy", "vectors.npz", "sparse.npz", "a.mtx"):
        assert triples_in(tmp_path / name) == FEW, name


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (RATINGS, True),
        (RATINGS[1:], True),
        ([[user, item, item, 1700000000] for user in (7, 99, "NA") for item in (98, 99)], True),
        (PLANTS, False),
        ([row[3:] for row in PLANTS[1:]], False),
        ([row[3:5] for row in PLANTS], False),
        (np.random.default_rng(0).integers(1, 6, (30, 20)), False),
    ],
)
def test_ratings_are_told_from_tables(tmp_path, rows, expected):
    with open_grid(str(saved(tmp_path, as_csv(rows))), ReadOptions(missing=["99"])) as grid:
        assert holds_ratings(grid) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_block_parser_agrees_with_the_csv_module(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    ids = ["007", "7", "NA", "Zoë", "日本", "a" * 8, "a" * 9, "b" * 40, "#1", "x,y", 'say "hi"', "two\nlines"]
    ids = ids[: rng.integers(3, len(ids) + 1)]
    triples = [(ids[rng.integers(len(ids))], str(n), rng.integers(-20, 20) / 4) for n in range(600)]
    rows = [["user", "item", "rating"], *triples]
    rows[400:400] = [[], ["7", "gap", ""]]
    file = saved(tmp_path, as_csv(rows, ",;\t"[seed % 3], ["\n", "\r\n"][seed % 2]))
    assert triples_in(file) == triples

    parsed, parse = [], BlockParser.parse
    monkeypatch.setattr(
        BlockParser, "parse", lambda *arguments: parsed.append(parse(*arguments)) or parsed[-1]
    )
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 100)
    monkeypatch.setattr(delimited, "_SMALLEST_BLOCK", 2)
    monkeypatch.setattr(delimited, "_SMALLEST_FILE", 0)
    assert triples_in(file) == triples
    assert any(one is not None for one in parsed)


def test_a_word_deep_in_a_large_file_is_named_by_its_line(tmp_path):
    rows = [[n // 50, n % 50, 0.5 * (n % 9)] for n in range(5000)]
    rows[4321][2] = "x"
    with pytest.raises(FileError, match="line 4322, column 3: 'x'"):
        triples_in(saved(tmp_path, as_csv(rows)))
