"""The cells of an xlsx sheet that python-calamine gives as blank, though they are not."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from pymc_complete.files.errors import parsing
from pymc_complete.files.source import Source

_SIGNS = re.compile(rb"""[<:]f[ >/]|\bt=["']e["']""")


@dataclass
class Formulas:
    """Cells are keyed by (row, column), from 0."""

    count: int = 0
    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # such as #DIV/0!
    without_value: dict[tuple[int, int], str] = field(default_factory=dict)  # as a program writes them


def find_formulas(source: Source, sheet: str) -> Formulas:
    found = Formulas()
    with parsing(source.name, "an xlsx workbook"), zipfile.ZipFile(source.rewound()) as archive:
        member = _member_of(archive, sheet)
        with archive.open(member) as xml:
            if not any(map(_SIGNS.search, iter(lambda: xml.read(2**24), b""))):
                return found
        with archive.open(member) as xml:
            for _, element in ElementTree.iterparse(xml):
                if element.tag.rpartition("}")[2] == "row":
                    for cell in element:
                        _note(cell, found)
                    element.clear()
    return found


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(each.attrib for each in sheets if each.get("name") == sheet)
    key = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _note(cell: ElementTree.Element, found: Formulas) -> None:
    formula, value = cell.findtext("{*}f"), cell.findtext("{*}v")
    found.count += formula is not None
    address = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
    if not address:
        return
    column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(address[1])))
    place = int(address[2]) - 1, column - 1
    if cell.get("t") == "e" and value:
        found.errors[place] = value
    elif formula and not value and cell.get("t") not in ("str", "inlineStr"):
        found.without_value[place] = f"={formula}"
