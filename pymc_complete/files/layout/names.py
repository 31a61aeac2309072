"""What a column's name says about it, and which column the user means."""

import re
from collections.abc import Sequence

from pymc_complete.files.cells import trimmed
from pymc_complete.files.errors import FileError, quoted
from pymc_complete.files.grid import Layout


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_ROLES = {
    "row": _set("row rows user users uid customer reviewer member client person respondent student visitor"),
    "column": _set(
        "column columns col cols item items iid movie film product book isbn asin joke song track "
        "artist article question game anime business"
    ),
    "value": _set(
        "value values val rating ratings score stars overall vote grade count plays playcount quantity data"
    ),
}
_COUNTS = _set(
    "count counts play plays played playcount listen listens quantity qty click clicks clicked bought "
    "purchase purchases purchased view views viewed watched liked read label"
)
_COUNTING = _set("is has n num total")
_ID_WORDS = _set("id ids uid uuid key code zip zipcode postcode fips sku isbn phone nr")
_ID_NAMES = _set("index idx no number num row rowid # subject participant patient name label")
_TIME_WORDS = _set("date datetime timestamp datum fecha")
_PERIODS = _set("year yr quarter month week day hour time epoch ts period jahr")
_TYPED = re.compile(r":((?:token|float)(?:_seq)?)$")


def declared_type(name: str) -> str | None:
    """That which ends a name such as "genres:token_seq", in RecBole's files."""
    return found[1] if (found := _TYPED.search(name)) else None


def _words(name: str) -> list[str]:
    """The words of userId, user_id, USER ID and userid, in lower case."""
    name = _TYPED.sub("", name)
    words = re.findall(r"[^\W_]+|#", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if len(words) == 1 and words[0].endswith("id") and any(words[0][:-2] in w for w in _ROLES.values()):
        return [words[0][:-2], "id"]
    return words


def role_of(name: str) -> str | None:
    """The field of a ratings file that usually has this name: "row", "column", "value" or None."""
    words = _words(name)
    if len(words) > 1 and words[-1] in ("id", "ids", "idx", "index", "name", "no", "key"):
        words, roles = words[:-1], ["row", "column"]
    else:
        roles = ["value"] if len(words) > 1 else list(_ROLES)
    return next((role for role in roles if words and words[-1] in _ROLES[role]), None)


def is_id_name(name: str) -> bool:
    words = _words(name)
    if len(words) == 1 and words[0] in _ID_NAMES:
        return True
    return bool(words) and (words[-1] in _ID_WORDS or words[0] == "id" or is_index_name(name))


def is_count_name(name: str) -> bool:
    """Whether it says how often, or whether, a user took up an item."""
    words = _words(name)
    return bool(words) and words[-1] in _COUNTS and (len(words) == 1 or words[0] in _COUNTS | _COUNTING)


def is_index_name(name: str) -> bool:
    """Whether pandas gave this name to an index that it saved."""
    return bool(re.fullmatch(r"Unnamed: 0|__index_level_\d+__|__null_dask_index__", name))


def is_date_name(name: str) -> bool:
    return not _TIME_WORDS.isdisjoint(_words(name))


def may_be_label_name(name: str) -> bool:
    """Whether the name suits a label, like "year" or "user", though it may be a measurement's too."""
    words = _words(name)
    return (len(words) == 1 and words[0] in _PERIODS) or role_of(name) == "row"


def find_column(layout: Layout, wanted: str, flag: str) -> int:
    """The column with this name, or else at this position, counted from 1."""
    names, wanted = layout.names or (), trimmed(wanted)
    found = [j for j, name in enumerate(names) if name == wanted]
    found = found or [j for j, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(found) > 1:
        raise FileError(
            f"{flag}: columns {found[0] + 1} and {found[1] + 1} are both {quoted(wanted)}. Give a position"
        )
    if found:
        return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= layout.width:
        return int(wanted) - 1
    choices = f", or one of {layout.labels(range(layout.width))}" if names else " (the file has no header)"
    raise FileError(
        f"{flag}: there is no column {quoted(wanted)}. Give a position from 1 to {layout.width}{choices}"
    )


def find_columns(layout: Layout, wanted: Sequence[str], flag: str) -> set[int]:
    """The columns that these arguments mean. Each may be a list, and hold ranges: "name,3-5"."""
    names = {name.casefold() for name in layout.names or ()}
    found: set[int] = set()
    for argument in wanted:
        for part in [argument] if trimmed(argument).casefold() in names else argument.split(","):
            ends = part.split("-") if re.fullmatch(r"\d+-\d+", part) and part not in names else [part]
            columns = [find_column(layout, end, flag) for end in ends]
            found.update(range(min(columns), max(columns) + 1))
    return found
