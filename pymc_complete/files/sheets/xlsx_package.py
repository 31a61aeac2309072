"""An xlsx file as what it is: a zip archive of XML parts that link to each other (ECMA-376)."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from pymc_complete.files.errors import parsing
from pymc_complete.files.sheets.addresses import place_of
from pymc_complete.files.sheets.xml_spans import Element, Splice, elements, markup, spliced
from pymc_complete.files.source import Source

_TYPES = "[content_types].xml"
_PLAIN_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
_BEFORE_CALCULATION = ("sheets", "functionGroups", "externalReferences", "definedNames")
_FORMULA = re.compile(rb"[<:]f[\s>/]")
_WRITERS_ENGINE = "124519"  # Excel 2007's, which XlsxWriter, its ports and openpyxl give as their own


class SheetRow(NamedTuple):
    number: int  # from 0
    element: Element
    cells: list[tuple[int, Element]]  # each with its column


class Package:
    """Changes are held until `save`. Parts go by their names in lower case, as case does not count."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        with self.parsing():
            self._archive = zipfile.ZipFile(source.rewound())
        self._members = {one.filename.replace("\\", "/").lower(): one for one in self._archive.infolist()}
        self._changed: dict[str, bytes] = {}
        with self.parsing():
            links = self._find("_rels/.rels", "Relationship") if "_rels/.rels" in self._members else []
            main = [
                self._target(one, "/") for one in links if one.attributes["Type"].endswith("/officeDocument")
            ]
        self._workbook = next((part for part in main if part in self._members), "xl/workbook.xml")
        self._relationships = "{}/_rels/{}.rels".format(*posixpath.split(self._workbook))

    def parsing(self) -> AbstractContextManager[None]:
        return parsing(self.name, "an xlsx workbook")

    def read(self, part: str) -> bytes:
        with self.parsing():
            return self._changed.get(part) or self._archive.read(self._members[part])

    def change(self, part: str, splices: list[Splice]) -> None:
        if splices:
            self._changed[part] = spliced(self.read(part), splices)

    def save(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as copy:
            for part, member in self._members.items():
                entry = zipfile.ZipInfo(member.filename.replace("\\", "/"), member.date_time)
                copy.writestr(entry, self.read(part), zipfile.ZIP_DEFLATED)

    def has_parts(self, *starts: str) -> bool:
        return any(part.startswith(starts) for part in self._members)

    def _find(self, part: str, *names: str) -> list[Element]:
        return list(elements(self.read(part), names))

    def _target(self, link: Element, folder: str = "/xl") -> str:
        part = posixpath.normpath(posixpath.join(folder, link.attributes["Target"]))[1:].lower()
        return part if part in self._members else unquote(part)

    def _links(self, kind: str) -> list[Element]:
        return [
            one
            for one in self._find(self._relationships, "Relationship")
            if one.attributes["Type"].endswith(f"/{kind}")
        ]

    def part_of(self, sheet: str) -> str:
        entry = next(one for one in self._find(self._workbook, "sheet") if one.attributes["name"] == sheet)
        key = next(value for name, value in entry.attributes.items() if name.endswith(":id"))
        return next(self._target(link) for link in self._links("worksheet") if link.attributes["Id"] == key)

    def defined_names(self) -> dict[str, str]:
        """What each name stands for, keyed by its case-folded spelling."""
        return {
            one.attributes["name"].casefold(): one.text for one in self._find(self._workbook, "definedName")
        }

    def has_formulas(self) -> bool:
        parts = map(self._target, self._links("worksheet"))
        return any(may_have_formulas(self.read(part)) for part in parts if part in self._members)

    def was_never_calculated(self) -> bool:
        """Whether a library wrote this, and left the formulas to the first program that opens it."""
        return any(
            one.attributes.get("calcId") == _WRITERS_ENGINE
            and (
                one.attributes.get("fullCalcOnLoad") in ("1", "true")
                or one.attributes.get("calcOnSave") == "0"
            )
            for one in self._find(self._workbook, "calcPr")
        )

    def ask_for_calculation(self) -> None:
        """Have the formulas worked out again when the workbook is next opened."""
        last = self._find(self._workbook, *_BEFORE_CALCULATION)[-1]
        splice = Splice(last.end, last.end, markup(f"{last.prefix}calcPr", {"fullCalcOnLoad": "1"}))
        for old in self._find(self._workbook, "calcPr"):
            # Without the engine's number, a calculated workbook cannot pass for one that never was.
            engine = _WRITERS_ENGINE if self.was_never_calculated() else None
            splice = old.with_attributes(calcId=engine, fullCalcOnLoad="1")
        self.change(self._workbook, [splice])

    def remove(self, kind: str) -> bool:
        """Remove the workbook's links of a kind, such as "calcChain", with their parts. Were there any?"""
        links = self._links(kind)
        parts = set(map(self._target, links))
        self.change(self._relationships, [link.replaced() for link in links])
        self.change(_TYPES, [entry.replaced() for part in parts for entry in self._types(part)])
        for part in parts:
            folder, name = posixpath.split(part)
            self._members.pop(part, None)
            self._members.pop(f"{folder}/_rels/{name}.rels", None)
        return bool(links)

    def make_plain(self) -> None:
        """Excel refuses a file named .xlsx that calls itself a template, or a workbook with macros."""
        others = [one for one in self._types(self._workbook) if one.attributes["ContentType"] != _PLAIN_TYPE]
        self.change(_TYPES, [one.with_attributes(ContentType=_PLAIN_TYPE) for one in others])
        if _TYPES in self._members and not self._types(self._workbook):  # It has the default of its suffix.
            defaults = self._find(_TYPES, "Default")
            macros = [one for one in defaults if one.attributes["ContentType"].endswith(".main+xml")]
            self.change(_TYPES, [one.with_attributes(ContentType=_PLAIN_TYPE) for one in macros])

    def _types(self, part: str) -> list[Element]:
        entries = self._find(_TYPES, "Override") if _TYPES in self._members else []
        return [entry for entry in entries if entry.attributes["PartName"].lower() == f"/{part}"]


def may_have_formulas(sheet: bytes) -> bool:
    """A quick look, which text in the sheet may mislead into a yes."""
    return bool(_FORMULA.search(sheet))


def rows_of(sheet: bytes) -> Iterator[SheetRow]:
    """A row or a cell that states no address follows the one before it."""
    number = -1
    for row in elements(sheet, ("row",)):
        if not row.children and row.text.strip():  # a control's anchor, which has a <row> of its own
            continue
        number, column = int(row.attributes.get("r", number + 2)) - 1, -1
        cells: list[tuple[int, Element]] = []
        for cell in row.children:
            if cell.name == "c":
                address = cell.attributes.get("r")
                i, column = place_of(address) if address else (number, column + 1)
                if i != number and cells:
                    raise ValueError(f"cell {address} is listed in row {number + 1}")
                number = i
                cells.append((column, cell))
        yield SheetRow(number, row, cells)
