"""Apart from its gaps, a filled workbook says what the input said: formulas too."""

import datetime
import io
import re
import warnings
import zipfile
from decimal import Decimal
from math import nan

import numpy as np
import odswriter
import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from python_calamine import CalamineWorkbook

from pymc_complete.files.cells import Uncalculated
from pymc_complete.files.errors import FileError, FileWarning
from pymc_complete.files.grid import Edits, Layout, ReadOptions
from pymc_complete.files.sheets import workbook
from pymc_complete.files.sheets.addresses import columns_used, moved
from pymc_complete.files.sheets.spreadsheets import write_ods, write_xlsx
from pymc_complete.files.source import Source
from tests.files.support import as_xlsx, zipped

pytestmark = pytest.mark.filterwarnings("ignore::pymc_complete.files.errors.FileWarning")

MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
SHEET, BOOK, LINKS = "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
TYPES = "[Content_Types].xml"
BY_EXCEL, BY_A_LIBRARY = '<calcPr calcId="191029"/>', '<calcPr calcId="124519" fullCalcOnLoad="1"/>'


@pytest.fixture(autouse=True)
def read_in_this_process(monkeypatch):
    """Which is quicker than the reader's own."""

    def messages(source, _):
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.rewound().read()))
        yield book.sheet_names
        yield book.sheet_names[0], book.get_sheet_by_index(0).to_python(skip_empty_area=False)

    monkeypatch.setattr(workbook, "_ask_sheet_reader", messages)


def parts_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


BLANK = parts_of(as_xlsx([]))


def book_of(rows, after="", calculation=BY_EXCEL):
    """The parts of a workbook. A row is XML, or cells: each XML, a number, or (formula, value)."""

    def cell(one):
        if isinstance(one, tuple):
            return f"<c><f>{one[0]}</f><v>{one[1]}</v></c>"
        return one if isinstance(one, str) else "<c/>" if one is None else f"<c><v>{one}</v></c>"

    data = "".join(row if isinstance(row, str) else f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    sheet = f'<worksheet xmlns="{MAIN}"><sheetData>{data}</sheetData>{after}</worksheet>'
    return BLANK | {SHEET: sheet, BOOK: re.sub("<calcPr.*?>", calculation, BLANK[BOOK])}


def with_part(parts, kind, name):
    link = f'<Relationship Id="more" Type="http://example.org/{kind}" Target="{name}"/></Relationships>'
    return parts | {
        f"xl/{name}": "<content/>",
        LINKS: parts[LINKS].replace("</Relationships>", link),
        TYPES: parts[TYPES].replace(
            "</Types>", f'<Override PartName="/xl/{name}" ContentType="a/b"/></Types>'
        ),
    }


def grid_of(parts, **options):
    source = Source("in.xlsx", io.BytesIO(zipped(parts)), "xlsx", None)
    return workbook.WorkbookGrid(source, ReadOptions(**options))


def cells_of(parts):
    return [list(row.cells) for row in grid_of(parts).head]


@pytest.fixture
def edit(tmp_path):
    def edit(parts, cells, **options):
        """The parts, with new cells by their addresses."""
        values, where = np.full((9, 9), nan, object), np.zeros((9, 9), bool)
        for (letter, digit), value in cells.items():
            place = int(digit) - 1, ord(letter) - ord("A")
            values[place], where[place] = value, True
        edits = Edits(np.arange(1, 10), range(9), values, where, ".")
        grid_of(parts, **options).write_edited(tmp_path / "out.xlsx", Layout(9), edits)
        return parts_of((tmp_path / "out.xlsx").read_bytes())

    return edit


def sheet_of(parts):
    return openpyxl.load_workbook(io.BytesIO(zipped(parts))).active


def test_all_but_the_gap_stays_byte_for_byte(edit):
    book, file = (
        openpyxl.load_workbook(io.BytesIO(as_xlsx([[1, 2], [None, 4], [5, 6]], b=[[7]]))),
        io.BytesIO(),
    )
    sheet, chart = book.active, BarChart()
    sheet["A1"].number_format = sheet["A3"].number_format = "0.0%"
    sheet["B1"].comment = Comment("checked", "me")
    chart.add_data(Reference(sheet, 1, 1, 2, 3))
    sheet.add_chart(chart)
    book.save(file)
    old = parts_of(file.getvalue())
    new = '<c r="A2" s="1"><v>0.30000000000000004</v></c><c r="B2"'
    assert edit(old, {"A2": 0.1 + 0.2}) == old | {SHEET: old[SHEET].replace('<c r="B2"', new)}
    assert grid_of(old).lost_in_conversion() == ["its charts or pictures", "its comments", "the sheet 'b'"]


@pytest.mark.parametrize("calculation", [BY_EXCEL, "", '<calcPr calcId="124519"/>'])
def test_formulas_keep_their_values_and_are_worked_out_on_opening(edit, calculation):
    old = with_part(
        book_of([[1, 2, ("A1*0", 0)], [None, 3, ("A2*0", 0)]], "", calculation), "calcChain", "c.xml"
    )
    with pytest.warns(FileWarning, match="formulas keep the values that they had"):
        new = edit(old, {"A2": 0.5})
    assert cells_of(new) == [[1, 2, 0], [0.5, 3, 0]] and sheet_of(new)["C2"].value == "=A2*0"
    assert re.search('<definedNames ?/><calcPr fullCalcOnLoad="1"/>', new[BOOK]) and "xl/c.xml" in new
    assert grid_of(old).lost_in_conversion() == ["its formulas"]


@pytest.mark.parametrize("prefix", ["", "x:"])
def test_cells_and_rows_that_are_absent_or_have_no_address(edit, prefix):
    rows = [
        [1, None, 3],
        "<row r='3' spans='2:2'>\n<!-- <c r='A3'/> --><c r='B3' note='a>b'><v>4</v></c>\n</row>",
        '<row r="4" ht="30"/>',
        '<row><c r="A6"><v>5</v></c><c><v>6</v></c></row>',
    ]
    old = book_of(rows, "<controls><from><row>1</row></from></controls>")
    old[SHEET] = re.sub(r"<(/?)(?=\w)", rf"<\1{prefix}", old[SHEET]).replace(
        "xmlns", "xmlns" + ":x" * bool(prefix)
    )
    new = edit(old, {"B1": 2.0, "A2": 7.0, "A3": 8.0, "C3": 9.0, "B4": 1.5, "A5": 2.5, "A6": nan, "C7": 3.5})
    expected = [[1, 2, 3], [7, "", ""], [8, 4, 9], ["", 1.5, ""], [2.5, "", ""], ["", 6, ""], ["", "", 3.5]]
    assert cells_of(new) == expected and "spans" not in new[SHEET]
    assert re.search('ht="30"><(x:)?c r="B4">.*?</(x:)?c></(x:)?row><(x:)?row r="5"', new[SHEET])
    assert not prefix or not re.search(r"</?\w+[ />]", new[SHEET].replace("<c r='A3'/>", ""))


@pytest.mark.parametrize("value", ["=1+1", "#N/A", " é <&> ", "12.5%", "a\r\n_x000D_", True, 1e-300])
def test_a_new_cell_keeps_its_type(edit, value):
    found = cells_of(edit(book_of([[1, 2], [3, None]]), {"B2": value}))[1][1]
    assert (found, type(found)) == (value, type(value))


def test_a_shared_formula_outlives_its_first_cell(edit):
    first = '<c t="e"><f t="shared" ref="B1:B3" si="0">IF(A1&lt;$A$3,1/A1,"A1")</f><v>#DIV/0!</v></c>'
    copy = '<c><f t="shared" si="0"/><v>0.5</v></c>'
    old = with_part(book_of([[0, first], [2, copy], [2, copy]]), "calcChain", "calcChain.xml")
    with pytest.warns(FileWarning, match="a formula that gave a gap is replaced, in B1"):
        new = edit(old, {"B1": 0.25}, missing=["#DIV/0!"])
    assert [cell.value for cell in sheet_of(new)["B"]] == [
        0.25,
        *(f'=IF(A{i}<$A$3,1/A{i},"A1")' for i in (2, 3)),
    ]
    assert cells_of(new)[1:] == [[2, 0.5]] * 2 and "calcChain" not in str(new)


def test_an_array_formula_gives_way_only_to_a_change_in_its_range(edit):
    old = book_of([[1, '<c cm="1"><f t="array" ref="B1:B2">A1:A2*2</f><v>2</v></c>'], [None, 0]])
    assert 'ref="B1:B2">A1:A2*2<' in edit(old, {"A2": 0.5})[SHEET]
    with pytest.warns(FileWarning, match="array formula in B1 is replaced by its values"):
        new = edit(old, {"B2": 0.5})
    assert list(sheet_of(new).values) == [(1, 2), (None, 0.5)] and "cm=" not in new[SHEET]


def test_cells_stay_merged_unless_that_would_hide_a_fill(edit):
    merges = '<mergeCells count="2"><mergeCell ref="A1:A2"/><mergeCell ref="B1:B2"/></mergeCells>'
    old = book_of([[1, 2], [None, None], [3, 4]], merges)
    with pytest.warns(FileWarning, match="A1:A2 is no longer merged"):
        new = edit(old, {"A2": 0.5, "B1": 0.0, "B2": nan})
    assert '<mergeCells count="1"><mergeCell ref="B1:B2"/></mergeCells>' in new[SHEET]
    assert "merge" not in edit(old, {"A2": 0.5, "B2": 0.5})[SHEET]


def test_a_workbook_with_macros_becomes_a_plain_one(edit):
    old = with_part(book_of([[1, 2], [3, None]]), "vbaProject", "vbaProject.bin")
    old[TYPES] = old[TYPES].replace("spreadsheetml.sheet.main", "ms-excel.sheet.macroEnabled.main")
    with pytest.warns(FileWarning, match="macros are left out"):
        assert not re.search("vba|macro", str(edit(old, {"B2": 0.5})))


def test_a_sheet_out_of_order_is_refused_before_anything_is_written(edit, tmp_path):
    old = book_of(
        ['<row r="2"><c><v>1</v></c><c><v>3</v></c></row>', '<row r="1"><c r="B1"><v>2</v></c></row>']
    )
    with pytest.raises(FileError, match=r"damaged.*row 1 is out of order"):
        edit(old, {"A1": 0.5})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("stored", "calculation"),
    [
        ("0", BY_A_LIBRARY),
        ("0", '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>'),
        ("", BY_EXCEL),
    ],
)
def test_uncalculated_formulas_are_named_and_stay_so(edit, stored, calculation):
    array = f'<c><f t="array" ref="C1:C2">A1:A2</f><v>{stored}</v></c>'
    rows = [[1, ("A1*2", stored), array, 5], [2, 0, stored or None, None]]
    old = book_of([[int(cell) if cell == "0" else cell for cell in row] for row in rows], "", calculation)
    for parts in (old, edit(old, {"D2": 0.5})):
        with pytest.warns(FileWarning, match="3 formulas that no program has calculated, in B1, C1, C2:"):
            cells = cells_of(parts)
        assert [row[1:3] for row in cells] == [["=A1*2", "=A1:A2"], [0, "=A1:A2"]]
        assert isinstance(cells[0][1], Uncalculated)


def test_an_uncalculated_formula_in_ods():
    with odswriter.writer(file := io.BytesIO()) as book:
        book.new_sheet("a").writerows([[1, 2], [3, odswriter.Formula("A2*2")]])
        book.new_sheet("b").writerows([[odswriter.Formula("1+1")]])
    with pytest.warns(FileWarning, match="1 formula that no program has calculated, in B2:"):
        grid = workbook.WorkbookGrid(Source("in.ods", file, "ods", None), ReadOptions(sheet="a"))
    assert isinstance(grid.head[1].cells[1], Uncalculated)
    assert grid.lost_in_conversion() == ["its formulas", "the sheet 'b'"]


@pytest.mark.parametrize(("other", "calculation"), [(0, BY_EXCEL), (4, BY_A_LIBRARY)])
def test_a_calculated_zero_is_a_zero(other, calculation):
    with warnings.catch_warnings(action="error"):
        cells = cells_of(book_of([[0, ("A1*2", 0)], [2, ("A2*2", other)]], "", calculation))
    assert cells == [[0, 0], [2, other]]


@pytest.mark.parametrize("gap", [None, '<c t="inlineStr"><is><t>&lt;1</t></is></c>'], ids=["blank", "limit"])
def test_columns_are_derived_from_gaps_or_are_uncalculated(gap):
    def row(i):
        formulas = [(f"SUM(A{i}:B{i})", 3), (f"C{i}/2", 1.5), (f"B{i}*2", 4), (f"other!A{i}", 1), ("1+1", "")]
        return [1 if i > 1 else gap, 2, *formulas, ("A1", 0) if i == 1 else 7]

    assert grid_of(book_of([row(1), row(2), row(3)])).derived_columns(Layout(8)) == {2, 3, 6}


@pytest.mark.parametrize(
    ("formula", "copy", "columns"),
    [
        ("A1+$B1*C$1-$D$1", "B3+$B3*D$1-$D$1", {0, 1, 2, 3}),
        ('LOG10(Z9)&"B2""C3"&1E5', 'LOG10(AA11)&"B2""C3"&1E5', {25}),
        ("SUM(B:C,'A1 b'!A1:A2,Q1!F1)+'my data'!E1", "SUM(C:D,'A1 b'!B3:B4,Q1!G3)+'my data'!F3", {1, 2, 4}),
        ("SUM(other!2:3)+[1]x!A1", "SUM(other!4:5)+[1]x!B3", set()),
        ("Tab1[[#This Row],[A1]:[mass]]*rate", "Tab1[[#This Row],[A1]:[mass]]*rate", {5, 6, 7, 9}),
    ],
)
def test_references_in_formulas(formula, copy, columns):
    assert moved(formula, 2, 1) == copy
    used = columns_used(formula, "My data", {"rate": "'My data'!$J$1"}, {"a1": 5, "mass": 7})
    assert set().union(*used) == columns


@pytest.mark.parametrize("write", [write_xlsx, write_ods])
def test_a_new_workbook_keeps_what_it_is_given(tmp_path, write):
    same = [True, 10**15 - 1, datetime.date(1900, 3, 1), datetime.time(1, 2, 3), " a  b ", "_x000D_", "a\nb"]
    fine = datetime.datetime(2020, 1, 2, 3, 4, 5, 678901)
    as_text = [2**53 + 1, Decimal("0.12345678901234567890"), datetime.date(1900, 2, 1), fine]
    numbers = [Decimal("1.10"), np.float64(0.1) + 0.2, np.float32(0.1), np.int64(3)]
    write([[*same, *as_text, *numbers]], tmp_path / "out")
    book = CalamineWorkbook.from_filelike(io.BytesIO((tmp_path / "out").read_bytes()))
    (found,) = book.get_sheet_by_index(0).to_python()
    assert found == [*same, *map(str, as_text), 1.1, 0.1 + 0.2, 0.1, 3] and found[0] is True
