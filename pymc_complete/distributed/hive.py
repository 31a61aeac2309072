"""The columns that are stored in the names of folders, such as `item=001`."""

import re
from collections.abc import Sequence
from urllib.parse import unquote

import pandas as pd

_GAP = "__HIVE_DEFAULT_PARTITION__"
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,9}")


def keys_of(path: str) -> dict[str, str | None]:
    pairs = (folder.split("=", 1) for folder in path.split("/")[:-1] if "=" in folder)
    return {_unescaped(name): None if text == _GAP else _unescaped(text) for name, text in pairs}


def _unescaped(text: str) -> str:
    try:
        return unquote(text, errors="strict")
    except UnicodeDecodeError:  # Dask does not escape what it writes, so a % may be the text's own.
        return text


def as_ids(texts: Sequence[str | None]) -> pd.api.extensions.ExtensionArray:
    """Text, unless all are integers that would be written the same way, and that pyarrow takes for such."""
    if all(one is None or (_PLAIN_INTEGER.fullmatch(one) and -(2**31) <= int(one) < 2**31) for one in texts):
        return pd.array([one and int(one) for one in texts], "Int64")
    return pd.array(texts, "string[pyarrow]")


def as_values(name: str, texts: Sequence[str | None]) -> pd.api.extensions.ExtensionArray:
    try:
        return pd.array([float("nan" if one is None else one) for one in texts], "Float64")
    except ValueError as error:
        raise TypeError(
            f"values must be real numbers, but the folders {name}=... have text: {error}"
        ) from None
