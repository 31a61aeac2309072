"""The rest of a text file as UTF-8, in chunks of whole lines that can be cut smaller or put back."""

import io
import re
from collections.abc import Iterator
from itertools import islice

from pymc_complete.files.source import Source
from pymc_complete.files.text.encoding import Encoding

_LINE_END = re.compile(rb"\r\n?|\n")


def chunks_of(source: Source, encoding: Encoding, skip: int, size: int) -> Iterator[bytes]:
    """After `skip` lines."""
    with encoding.reading(source) as text:
        start = sum(len(line.encode(encoding.codec)) for line in islice(text, skip))
        if encoding.codec != "utf-8":
            while part := text.read(size):
                yield (part + text.readline()).encode()
            return
    stream, start = source.stream, start + len(encoding.mark)
    while True:
        stream.seek(start + size)
        # An end of line is looked for first, so that the chunk is read once and never copied.
        length, ahead = size, b""
        while (more := stream.read(1 << 12)) and not _LINE_END.search(ahead := more):
            length += len(more)
        if more and (end := _LINE_END.search(ahead + stream.read(1))):
            length += end.end()
        stream.seek(start)
        if not (chunk := stream.read(length)):
            return
        start += len(chunk)
        yield chunk


class Chunks:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = chunks, list[bytes]()

    def __iter__(self) -> "Chunks":
        return self

    def __next__(self) -> bytes:
        return self._held.pop() if self._held else next(self._chunks)

    def split(self, chunk: bytes, parts: int) -> bool:
        """Put it back in about so many parts, unless it is one line."""
        ends = (_LINE_END.search(chunk, k * len(chunk) // parts) for k in range(1, parts))
        cuts = sorted({0, len(chunk), *(end.end() for end in ends if end)})
        if len(cuts) > 2:
            self._held += [chunk[start:stop] for start, stop in zip(cuts[-2::-1], cuts[:0:-1], strict=True)]
        return len(cuts) > 2

    def lines(self) -> Iterator[str]:
        """Only those that are taken are gone."""
        for chunk in self:
            end = found.end() if (found := _LINE_END.search(chunk)) else len(chunk)
            self._held += [chunk[end:]] * (end < len(chunk))
            yield chunk[:end].decode()


def lines_of(chunk: bytes) -> list[str]:
    return io.StringIO(chunk.decode(), newline="").readlines()
