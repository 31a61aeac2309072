"""Which text encoding a file has."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pymc_complete.files.errors import FileError, not_read, quoted, warn
from pymc_complete.files.source import Source

# The mark of UTF-32-LE starts with that of UTF-16-LE, so it comes first.
_MARKED = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Encoding:
    codec: str
    mark: bytes = b""

    def __str__(self) -> str:
        return self.codec + (" with a byte-order mark" if self.mark else "")

    @contextmanager
    def reading(self, source: Source, errors: str = "strict") -> Iterator[io.TextIOWrapper]:
        """The source as text, with its line ends as they are."""
        source.stream.seek(len(self.mark))
        text = io.TextIOWrapper(source.stream, self.codec, errors, newline="")
        try:
            yield text
        finally:
            if not source.stream.closed:
                text.detach()


def find_encoding(source: Source, stated: str | None) -> Encoding:
    """Find an encoding under which the whole file decodes."""
    start = source.rewound().read(4096)
    marked = [Encoding(codec, "\ufeff".encode(codec)) for codec in _MARKED]
    encoding = next((each for each in marked if start.startswith(each.mark)), None)
    if encoding is None:
        encoding = Encoding(stated or _unmarked(source.name, start))
        if not stated and encoding.codec == "utf-8":
            if _decodes(source, encoding):
                return encoding
            encoding = _guess_code_page(source)
    if not _decodes(source, encoding):
        raise _undecodable(source, encoding)
    return encoding


def _unmarked(name: str, start: bytes) -> str:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > max(2, len(start) / 25):
        raise not_read(name, "in a binary format")
    return "utf-8"


def _decodes(source: Source, encoding: Encoding) -> bool:
    decoder, is_ascii = codecs.getincrementaldecoder(encoding.codec)(), encoding.codec == "utf-8"
    source.stream.seek(len(encoding.mark))
    try:
        while block := source.stream.read(2**20):
            if not (is_ascii := is_ascii and block.isascii()):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _undecodable(source: Source, encoding: Encoding) -> FileError:
    with encoding.reading(source, "replace") as text:
        line = next((number for number, line in enumerate(text, 1) if "\ufffd" in line), 1)
    return FileError(
        f"{source.name}, line {line}: a character is not valid {encoding.codec}. "
        "Correct it, or give the file's encoding, as in --encoding cp1252"
    )


def _guess_code_page(source: Source) -> Encoding:
    """Guess from the words that are not ASCII, and show the user one of them."""
    words: list[str] = []
    first = 0
    with Encoding("utf-8").reading(source, "surrogateescape") as text:
        for number, line in enumerate(text, 1):
            if not line.isascii():
                first = first or number
                words += [word for word in re.split(r'[,;\t"\r\n]', line) if not word.isascii()]
                if len(words) > 2000:
                    break
    sample = " ".join(words)
    undecoded = len(_UNDECODED.findall(sample))
    if len(re.findall("[^\x00-\x7f]", sample)) >= 2 * undecoded:  # UTF-8 with a stray byte
        raise _undecodable(source, Encoding("utf-8"))

    codec = _likeliest_code_page(sample.encode("utf-8", "surrogateescape"))
    if codec is None:
        raise _undecodable(source, Encoding("utf-8"))
    example = words[0].encode("utf-8", "surrogateescape").decode(codec, "replace")
    warn(
        f"{source.name} is not UTF-8, and was read as {codec}: line {first} has {quoted(example)}. "
        "If that is wrong, give --encoding"
    )
    return Encoding(codec)


def _likeliest_code_page(sample: bytes) -> str | None:
    # Statistics fail on a few accents, so text that reads as western European is taken to be so.
    western = sample.decode("cp1252", "replace")
    if not re.search(r"\ufffd|[^\x00-\x7f]{3}|[a-z][¹³¾¼¿£¥][a-z]", western):
        return "cp1252"
    try:
        import charset_normalizer  # comes with requests
    except ImportError:
        return None
    best = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return codecs.lookup(best.encoding).name if best else None
