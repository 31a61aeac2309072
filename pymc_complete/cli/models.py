"""What the commands on a saved model share. Above all its ids as text, which is all that a file holds."""

import argparse
from typing import Any

import numpy as np

import pymc_complete as mc
from pymc_complete._utils.console import at_least
from pymc_complete.cli.outputs import rounded
from pymc_complete.cli.reading import feature_files, read_entries, read_feature_files
from pymc_complete.data.ids import UNKNOWN, IdIndex
from pymc_complete.data.matching import is_numeral
from pymc_complete.files.cells import text_of, trimmed
from pymc_complete.files.errors import FileError, listed, quoted
from pymc_complete.files.lists import EarlierLists


class TextIds(IdIndex):
    """A model saved from Python may have other ids, or only positions, which count from 0."""

    ids: np.ndarray

    def __init__(self, what: str, size: int, own: np.ndarray | None) -> None:
        if own is None:
            ids = list(range(size))
        else:
            ids = (np.datetime_as_string(own, "auto") if own.dtype.kind == "M" else own).tolist()
        super().__init__(what, size, np.array([text_of(one) for one in ids], object))
        self.are_own = own is not None and self.ids.tolist() == own.tolist()
        self._own = own

    def positions(self, given: list[str] | None, flag: str) -> np.ndarray | None:
        """Of the ids after a flag."""
        if not given:
            return None
        wanted = np.array(list(dict.fromkeys(map(trimmed, given))), object)
        positions = self.find(wanted)
        if len(unknown := wanted[positions == UNKNOWN]):
            raise FileError(
                f"{flag}: the model lacks {examples(unknown)}. It has {examples(self.ids) or 'none'}"
            )
        return positions

    def as_own(self, texts: np.ndarray) -> np.ndarray:
        """A file's ids as the model would have them."""
        if self.are_own:
            return texts
        places, own = self.find(texts), np.arange(self.size) if self._own is None else self._own
        if not len(new := texts[places == UNKNOWN]):
            return own[places]
        if own.dtype.kind != "i" or not all(map(is_numeral, new)):
            raise FileError(
                f"the model's {self.what} ids, such as {examples(self.ids)}, are not text, "
                f"so a file cannot add {examples(new)}. Add them in Python"
            )
        return texts.astype(np.int64)


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a file that the fit command saved")


def add_list_flags(parser: argparse.ArgumentParser, each: str) -> None:
    add = parser.add_argument
    add(
        "-n",
        "--top",
        type=at_least(1),
        default=10,
        metavar="N",
        help=f"how many for each {each} (default: 10)",
    )
    add("--among", nargs="+", action="extend", metavar="ID", help="choose only from these columns")
    add("--exclude", nargs="+", action="extend", metavar="ID", help="never list these columns")


def check_model_output(name: str) -> None:
    if name == "-":
        raise FileError("a model cannot go to standard output: give -o the name of a file")


def read_for_model(
    options: argparse.Namespace, model: mc.Model, rows: TextIds | None, cols: TextIds
) -> tuple[mc.Entries, dict[str, Any]]:
    """Entries and features, with the model's kind of ids. Without `rows`, they are of visitors."""
    options.clicks |= model._snapshot.is_of_clicks and not options.value
    numerals = [int(one) for one in rows.ids if one.isdecimal()] if rows and options.kind == "lists" else []
    options.earlier_lists = EarlierLists(cols.ids, max(numerals, default=0))
    entries = read_entries(options)
    assert entries.row_ids is not None and entries.col_ids is not None
    for name, ids in zip(feature_files(options), (rows, cols), strict=True):
        if name and ids and not ids.are_own:
            raise FileError(f"the model's {ids.what} ids are not text, so give their features in Python")
    axes = (
        IdIndex.named("row", rows.as_own(entries.row_ids)) if rows else entries.row_axis,
        IdIndex.named("column", cols.as_own(entries.col_ids)),
    )
    described = [
        own.extended(new) if own and own.are_own else new for own, new in zip((rows, cols), axes, strict=True)
    ]
    return mc.Entries._of(*axes, entries.lines), read_feature_files(options, described)


def load_model(path: str) -> tuple[mc.Model, TextIds, TextIds]:
    model = mc.load(path)
    return (
        model,
        TextIds("row", model.shape[0], model.row_ids),
        TextIds("column", model.shape[1], model.col_ids),
    )


def tidied(predictions: np.ndarray, model: mc.Model) -> np.ndarray:
    return rounded(predictions, model.history[-1].rmse)


def examples(ids: np.ndarray) -> str:
    return listed([quoted(one) for one in ids[:3]]) + ", ..." * (len(ids) > 3)
