"""Cells that give a limit in place of a value: <0.5, >200, or <LOD, which does not say where the limit is."""

import re
from typing import NamedTuple, Self

BELOW, ABOVE = -1, 1

_LESS, _MORE = r"=?[<\uff1c]=?|[≤≦⩽]|below\s", r"=?[>\uff1e]=?|[≥≧⩾]|above\s"
_SIGNED = re.compile(rf"(?:(?P<less>{_LESS})|{_MORE})\s*(?P<rest>.+)", re.IGNORECASE)
# Limits of detection, quantification and reporting, with no points or spaces.
_NAME = re.compile(r"[lu]?lo[dqr]|[lu]?l[dq]|[eilmpru]?[dqr]l|md[ac]|(detection|quanti\w+|reporting)limit")
_WORDS = dict.fromkeys(["bdl", "bld", "blod", "bmdl", "blq", "bql", "bloq", "blloq"], BELOW)
_WORDS |= dict.fromkeys(["alq", "aql", "aloq", "auloq"], ABOVE)


class Limit(NamedTuple):
    side: int  # where the value lies
    text: str  # of the limit, or "" if it is only named

    @classmethod
    def of(cls, text: str) -> Self | None:
        if not (match := _SIGNED.fullmatch(text)):
            side = _WORDS.get(_letters(text))
            return cls(side, "") if side else None
        side, rest = BELOW if match["less"] else ABOVE, match["rest"]
        return cls(side, "" if _NAME.fullmatch(_letters(rest)) else rest)


def _letters(text: str) -> str:
    return text.replace(".", "").replace(" ", "").casefold()
