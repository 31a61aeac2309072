"""A saved model's ids as text, which is all that a file holds."""

import numpy as np

import pymc_complete as mc
from pymc_complete.cli.outputs import rounded
from pymc_complete.data.ids import IdIndex
from pymc_complete.files.cells import text_of
from pymc_complete.files.errors import listed, quoted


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
