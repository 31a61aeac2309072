"""Numbers with something written around them: 12.5%, $1,200, or a statistical office's flag, as in 2830 p."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

PERCENTAGES, CURRENCY, FLAGGED, UNITS = "percentages", "currency", "flagged numbers", "numbers with a unit"
BRACKETED = "negative numbers in brackets"

_CURRENCY = (
    r"(?:[A-Z]{0,3}\$|[¢£¥\u0e3f\u20a0-\u20bf\uffe5]|USD|EUR|GBP|JPY|CHF|CNY|CAD|AUD|NZD|INR|BRL|MXN|ZAR"
    r"|SEK|NOK|DKK|PLN|CZK|HUF|RUB|KRW|kr\.?|zł|Kč)"
)
_AMOUNT = re.compile(
    rf"(?P<bracket>\()?(?P<sign>[-+\u2212]?)(?P<prefix>{_CURRENCY}\s?)?(?P<later_sign>[-\u2212]?)"
    r"(?P<number>[.,]?\d(?:[\d.,\s'\u2019]*\d)?)"
    r"(?P<suffix>\s?(?:[^\W\d_]|[%‰°$¢£¥\u20a0-\u20bf])[^\s()]{0,7})?(?(bracket)\))"
)
# Eurostat's letters, which come in this order (but "bn" is a billion), and the marks of footnotes.
_LETTERS = r"(?!bn)(?=[a-z])b?c?d?e?f?i?n?p?r?s?u?z?"
_FLAG = re.compile(rf"(?:\s{_LETTERS}|\s?(?:[*†‡#]{{1,3}}|\[\w{{1,2}}\]|\([a-z]\)))$")
_FEW = 3
_PAIR = re.compile(r"-\d+(,\d+)+")  # what is left of a list such as (3,4), if it is read as a loss


def without_flag(text: str) -> str:
    return _FLAG.sub("", text)


def gap_without_flag(text: str) -> str:
    """What may be a spelling of a gap before a flag, as in "NA c" and ":c". Else it is blank."""
    if " " in text:
        return without_flag(text)
    return text[0] if text and not text[0].isalnum() and re.fullmatch(_LETTERS, text[1:]) else ""


class Amount(NamedTuple):
    """The parts of one cell."""

    number: str  # with its sign
    prefix: str
    suffix: str
    flag: str
    is_bracketed: bool  # as accountants write a loss

    @classmethod
    def of(cls, text: str) -> Self | None:
        bare = without_flag(text)
        if not (match := _AMOUNT.fullmatch(bare)):
            return None
        bracket, sign, prefix, later_sign, number, suffix = match.groups("")
        amount = cls(
            "-" * len(bracket) + sign + later_sign + number, prefix, suffix, text[len(bare) :], bool(bracket)
        )
        if amount.kind == BRACKETED and len(number) < 3 and number.isdigit():
            return None  # (1) may point to a footnote.
        return amount if amount.kind and (not bracket or amount.kind in (CURRENCY, BRACKETED)) else None

    @property
    def unit(self) -> str:
        return self.prefix.strip() + self.suffix.strip()

    @property
    def kind(self) -> str | None:
        if not self.unit:
            return BRACKETED if self.is_bracketed else FLAGGED if self.flag else None
        if self.unit in ("%", "‰"):
            return PERCENTAGES
        return CURRENCY if re.fullmatch(_CURRENCY, self.unit) else UNITS


@dataclass(frozen=True)
class Notation:
    """How a column writes its numbers: the `amounts` that share its unit, by their places among its cells."""

    amounts: dict[int, Amount]
    kind: str
    n_rows: int
    n_bare: int  # rows with a plain number

    @classmethod
    def of(cls, amounts: dict[int, Amount], counts: np.ndarray, n_bare: int) -> Self | None:
        """By the commonest unit. `counts` says how many rows have each cell."""
        # Among plain numbers, a few with such letters straight after them have a flag, and not a unit.
        joined = [place for place, one in amounts.items() if re.fullmatch(_LETTERS, one.prefix + one.suffix)]
        if _FEW * counts[joined].sum() <= n_bare:
            amounts = amounts | {k: amounts[k]._replace(suffix="", flag=amounts[k].suffix) for k in joined}
        units: Counter[str] = Counter()
        for place, amount in amounts.items():
            units[amount.unit] += int(counts[place])
        unit, n_rows = units.most_common(1)[0]
        own = {place: amount for place, amount in amounts.items() if amount.unit == unit}
        kind = next(iter(own.values())).kind
        if kind is None or (kind in (PERCENTAGES, UNITS) and n_rows < n_bare):
            return None
        if kind == FLAGGED and not n_bare and len({amount.flag for amount in own.values()}) > 1:
            return None  # They may be units, as in 5 s and 3 d.
        if kind == BRACKETED and not n_bare and any(map(_PAIR.fullmatch, (a.number for a in own.values()))):
            return None
        return cls(own, kind, n_rows, n_bare)

    @property
    def needs_unit(self) -> bool:
        """Whether a plain number is in doubt here: 0.25 may be 25%, or 0.25%."""
        return self.kind in (PERCENTAGES, UNITS)

    @property
    def unit(self) -> str:
        return next(iter(self.amounts.values())).unit

    def form(self, decimal: str) -> "Form | None":
        """The way to write a new cell, unless it is as a plain number."""
        is_plain = self.kind == FLAGGED or self.n_rows < self.n_bare
        return None if is_plain else Form(list(self.amounts.values()), decimal)


@dataclass(frozen=True)
class Form:
    """Writes numbers as these `examples` are written."""

    examples: Sequence[Amount]
    decimal: str

    @cached_property
    def digits(self) -> int:
        """After the decimal mark."""
        return max(len(example.number.partition(self.decimal)[2]) for example in self.examples)

    @cached_property
    def _marks(self) -> dict[int, str]:
        found = (re.search(rf"\d([^\d{self.decimal}])", example.number) for example in self.examples)
        return {ord("."): self.decimal, ord(","): next((match[1] for match in found if match), "")}

    @cached_property
    def _negative(self) -> str:
        return "({})" if any(example.is_bracketed for example in self.examples) else "-{}"

    def spell(self, value: float) -> str:
        """With no fewer digits than the examples, and no fewer than the value needs."""
        if np.isnan(value):
            return ""
        whole, _, fraction = np.format_float_positional(abs(value), min_digits=self.digits).partition(".")
        number = f"{int(whole):,}.{fraction}".removesuffix(".").translate(self._marks)
        text = f"{self.examples[0].prefix}{number}{self.examples[0].suffix}"
        return self._negative.format(text) if value < 0 else text
