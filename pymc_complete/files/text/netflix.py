"""The Netflix Prize's layout: a line such as "7:" names the movie of the lines that follow it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from pymc_complete.files.errors import FileError
from pymc_complete.files.grid import Layout, ReadOptions, Row
from pymc_complete.files.layout.fields import fit_command
from pymc_complete.files.source import Source
from pymc_complete.files.text.chunks import lines_of
from pymc_complete.files.text.delimited import DelimitedGrid
from pymc_complete.files.text.encoding import Encoding

_START = re.compile(
    r"\d+:\s*[\r\n](?P<user>\d+)(?P<rating>,\d(?:\.\d+)?)?(?P<date>,\d{4}-\d\d-\d\d)?\s*[\r\n]"
)


def netflix_fields(start: str) -> list[str]:
    """The names of the fields, if a text that starts so has this layout."""
    match = _START.match(start)
    return ["movie", *(name for name, found in match.groupdict().items() if found)] if match else []


class NetflixGrid(DelimitedGrid):
    kind = "ratings"

    def __init__(self, source: Source, options: ReadOptions, encoding: Encoding, names: list[str]) -> None:
        super().__init__(source, replace(options, separator=","), encoding)
        self.facts[0] = "a block for each movie, as in the Netflix Prize"
        self.layout = Layout(len(names), names=names)
        self._heading = "," * (len(names) - 1) + "\n"  # a blank row
        lines = [",".join(row.cells) for row in self.head]
        self.head = [
            Row(row.line, text.split(","))
            for row, text in zip(self.head, next(self._with_movies(iter([lines]))), strict=True)
            if text != self._heading
        ]

    def as_table(self) -> NoReturn:
        raise FileError(f"{self.name} lists ratings, and is no table: use {fit_command(self)}")

    def _blocks(self, layout: Layout) -> Iterator[bytes]:
        return (
            "".join(lines).encode() for lines in self._with_movies(map(lines_of, super()._blocks(layout)))
        )

    def _with_movies(self, blocks: Iterator[list[str]]) -> Iterator[list[str]]:
        movie = ""
        for block in blocks:
            for k, line in enumerate(block):
                if ":" in line and line.rstrip().endswith(":"):
                    movie, block[k] = f"{line.strip()[:-1]},", self._heading
                elif not line.isspace():
                    block[k] = movie + line
            yield block
