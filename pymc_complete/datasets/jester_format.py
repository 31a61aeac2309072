"""Read the Jester workbooks, and recognise the published ones."""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

N_JOKES = 100
_NOT_RATED = 99
_MOST_WORKBOOK_BYTES = 1 << 27


@dataclass(frozen=True)
class Part:
    """The SHA-256 of a published workbook, and the `ratings_digest` that survives saving it again."""

    workbook: str
    ratings: str


PARTS = {
    1: Part(
        "3ca13556845030a9bfa6953e9dbaf0365380f7f7c465a4604eb876abb8ae8de0",
        "3c00e8388463bdebf22b278fce81861824e7792a651b75d2de88f166ac2210a6",
    ),
    2: Part(
        "0747db68a3cc122251005ac0d289a448e99f2ad8531d2549b6110ed154772d6b",
        "927c36471b7b07535203ce2e7be6ecb86dbb014d2a2397aa53f6bd484f5612f4",
    ),
    3: Part(
        "4c092d1963b9ad0ea69d8bd863c533276519bd61d43ee95770e9f75747eac3fd",
        "7f4b9315e89d1b0a68c893452bfa9520d4daa974a5fe0b17c87f818d295fb7ff",
    ),
}


def ratings_digest(ratings: NDArray[np.float64]) -> str:
    """SHA-256 of the ratings, to six decimals."""
    millionths = np.rint(np.nan_to_num(ratings, nan=_NOT_RATED) * 1e6)
    return hashlib.sha256(millionths.astype("<i4").tobytes()).hexdigest()


def published_part(ratings: NDArray[np.float64]) -> int | None:
    """Which part of Jester these ratings are, if any."""
    digest = ratings_digest(ratings)
    return next((number for number, part in PARTS.items() if part.ratings == digest), None)


def check_published(content: bytes, part: int) -> None:
    """Raise ValueError unless `content` is the published workbook, bare or zipped."""
    if content[:256].lstrip().startswith(b"<"):
        raise ValueError("it is a web page, not the data")
    if hashlib.sha256(_unpack(content, part)).hexdigest() != PARTS[part].workbook:
        raise ValueError("its SHA-256 is not that of the published workbook")


def read_ratings(content: bytes, part: int) -> NDArray[np.float64]:
    """Parse a workbook, bare or zipped, into users x jokes with NaN for not rated."""
    from python_calamine import CalamineWorkbook

    workbook = _unpack(content, part)
    try:
        sheet = CalamineWorkbook.from_filelike(io.BytesIO(workbook)).get_sheet_by_index(0)
        rows = sheet.to_python(skip_empty_area=False)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # Some damaged files make the reader panic, which is no Exception.
        raise ValueError(f"it is not a readable Excel workbook or a zip of one ({error})") from None

    for row in rows:
        while row and row[-1] == "":
            row.pop()
    numbered = [(number, row) for number, row in enumerate(rows, start=1) if row]
    if not numbered:
        raise ValueError("its first sheet is empty")
    ratings = np.array([_numbers(row, number) for number, row in numbered], dtype=np.float64)
    not_rated = ratings == _NOT_RATED
    for user, joke in np.argwhere(~not_rated & ~(np.abs(ratings) <= 10))[:1]:
        raise _bad_cell(numbered[user][0], joke, float(ratings[user, joke]))
    ratings[not_rated] = np.nan
    return ratings


def _numbers(row: list, number: int) -> list[float]:
    if len(row) != N_JOKES + 1:
        raise ValueError(f"row {number} has {len(row)} cells, where Jester has a count and {N_JOKES} ratings")
    cells = row[1:]
    if not set(map(type, cells)) <= {float, int}:
        joke = next(joke for joke, cell in enumerate(cells) if type(cell) not in (float, int))
        raise _bad_cell(number, joke, cells[joke])
    return cells


def _bad_cell(number: int, joke: int, cell: object) -> ValueError:
    found = "no value" if cell == "" else f"the text {cell!r}" if isinstance(cell, str) else cell
    return ValueError(
        f"row {number}, column {joke + 2} holds {found}, where Jester has no header and "
        f"a number from -10 to 10, or {_NOT_RATED} for not rated"
    )


def _unpack(content: bytes, part: int) -> bytes:
    """The workbook inside an archive, or `content` itself if it is not an archive."""
    if not content.startswith(b"PK"):
        return content
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return content  # .xlsx and .ods workbooks are zip files themselves.
            books = {
                name: member
                for member in archive.infolist()
                if (name := PurePosixPath(member.filename).name.lower()).endswith((".xls", ".xlsx"))
                and not name.startswith("._")
            }
            wanted = f"jester-data-{part}.xls"
            if wanted not in books and len(books) != 1:
                raise ValueError(f"the archive holds no {wanted}")
            member = books.get(wanted) or books.popitem()[1]
            if member.file_size > _MOST_WORKBOOK_BYTES:
                raise ValueError(
                    f"{member.filename} unpacks to {member.file_size} bytes, too many for Jester"
                )
            return archive.read(member)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"the archive is damaged or cut short ({error})") from None
