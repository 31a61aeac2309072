"""A file or standard input as unpacked bytes, with its format told from its content."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import IO, Any

from pymc_complete.files import limits
from pymc_complete.files.errors import FileError, listed, not_read, parsing, quoted

_PACKERS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_SIGNATURES = {
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1\x15",
    "npy": rb"\x93NUMPY",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "spss": rb"\$FL[23]@\(#\)",
}
_NOT_READ = {
    "PDF": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00",
    "HDF5, or netCDF or MATLAB within it": rb"\x89HDF",
    "netCDF": rb"CDF[\x01\x02\x05]",
    "a MATLAB file": rb"MATLAB \d\.\d MAT",
    "Feather, or Arrow's own format": rb"ARROW1\x00|FEA1\x00",
    "ORC": rb"ORC[\x00-\x1f]",
    "Avro": rb"Obj\x01",
    "an SQLite database": rb"SQLite format 3",
    "a SAS data set": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an SPSS portable file": rb"(?s).{0,60}SPSS PORT FILE",
    "an R data file": rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]",
    "a pickle": rb"\x80[\x02-\x05]",
    "a zstd, lz4, 7z or rar archive": rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18|7z\xbc\xaf|Rar!\x1a",
    "a tar archive": rb"(?s).{257}ustar[\x00 ]",
}
_ZIPPED = {"xlsx": r"xl/workbook[^/]*\.xml", "xlsb": r"xl/workbook[^/]*\.bin", "ods": r"content\.xml"}
_IN_MEMORY = 64 * 2**20


@dataclass(frozen=True)
class Source:
    name: str
    stream: IO[bytes]
    format: str  # "text", "npz", or a key of _SIGNATURES or _ZIPPED
    packing: str | None

    def rewound(self) -> IO[bytes]:
        self.stream.seek(0)
        return self.stream

    @property
    def size(self) -> int:
        return self.stream.seek(0, os.SEEK_END)


def suffix_of(path: str) -> str:
    """The suffix that names a format, in lower case: ".csv" for RATINGS.CSV.gz."""
    return PurePath(path.lower().removesuffix(".gz")).suffix


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    """Open `path`, or standard input for "-"."""
    name = "standard input" if path == "-" else path
    with ExitStack() as stack:

        def spool() -> IO[bytes]:
            return stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))

        if path == "-" and sys.stdin.isatty():
            raise FileError("standard input is a terminal: name a file, or pipe one in")
        if os.path.isdir(path):
            raise FileError(f"{path} is a folder: name a file in it")
        stream: IO[bytes] = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        if path == "-" or not stream.seekable():
            pipe, stream = stream, spool()
            shutil.copyfileobj(pipe, stream)

        packing, format = None, _format_of(name, stream)
        if format == "zip" or format in _PACKERS:
            packed, stream = stream, spool()
            _unpack(name, format, packed, stream)
            packing, format = format, _format_of(name, stream)
            if format == "zip" or format in _PACKERS:
                raise FileError(f"{name} holds another archive: unpack it first")
        source = Source(name, stream, format, packing)
        if source.size == 0:
            raise FileError(f"{name} is empty")
        yield source


def _format_of(name: str, stream: IO[bytes]) -> str:
    stream.seek(0)
    start = stream.read(300)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _format_of_zip(name, stream)
    formats = [format for format, (pattern, _) in _PACKERS.items() if re.match(pattern, start)]
    formats += [format for format, pattern in _SIGNATURES.items() if re.match(pattern, start)]
    for what, pattern in _NOT_READ.items():
        if not formats and re.match(pattern, start):
            raise not_read(name, what)
    return formats[0] if formats else "text"


def _format_of_zip(name: str, stream: IO[bytes]) -> str:
    with parsing(name, "a zip archive"), zipfile.ZipFile(stream) as archive:
        names, unpacked = archive.namelist(), sum(member.file_size for member in archive.infolist())
    limits.check_unpacked(name, unpacked, stream.seek(0, os.SEEK_END))
    parts = [member.replace("\\", "/").lower() for member in names]
    for format, pattern in _ZIPPED.items():
        if any(re.fullmatch(pattern, part) for part in parts):
            return format
    if "[content_types].xml" in parts:
        raise not_read(name, "a document that is no workbook")
    return "npz" if names and all(member.endswith(".npy") for member in names) else "zip"


def _unpack(name: str, packing: str, packed: IO[bytes], target: IO[bytes]) -> None:
    packed.seek(0)
    with parsing(name, f"a {packing} archive"):
        reader = _only_member(name, packed) if packing == "zip" else _PACKERS[packing][1](packed)
        with reader:
            while block := reader.read(2**22):
                target.write(block)
                limits.check_unpacked(name, target.tell(), packed.tell())


def _only_member(name: str, packed: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    members = [
        member
        for member in archive.namelist()
        if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX/")
    ]
    if len(members) != 1:
        held = listed([quoted(member) for member in members]) or "no file"
        raise FileError(f"{name} holds {held}: unpack it, and name the one file to read")
    return archive.open(members[0])
