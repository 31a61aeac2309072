"""A data frame as a matrix: which of its columns hold the values, and what its ids are."""

from contextlib import suppress
from typing import Any, NamedTuple

from pymc_complete.data.frames import Frame
from pymc_complete.data.ids import IdIndex


class FrameAxes(NamedTuple):
    places: list[int]  # The columns of values.
    rows: IdIndex
    cols: IdIndex

    @classmethod
    def of(cls, frame: Frame) -> "FrameAxes":
        places, rows = frame.value_places, _axis(frame, "row", frame.row_labels(), len(frame))
        others = [j for j in places if not frame.kinds[j].is_numeric]
        if rows.ids is None and len(others) == 1 < len(places):
            with suppress(TypeError, ValueError):  # If they are no ids, the column is refused as text.
                rows = IdIndex.named("row", frame.exact(others[0]))
                places.remove(others[0])
        labels = frame.column_labels()
        return cls(
            places, rows, _axis(frame, "column", labels if labels is None else labels[places], len(places))
        )


def _axis(frame: Frame, what: str, labels: Any, size: int) -> IdIndex:
    """Where positions serve too, labels that recur or have gaps are no error, but are no ids."""
    if not frame.also_by_position:
        return IdIndex.named(what, labels)
    if labels is not None:
        with suppress(TypeError, ValueError):
            return IdIndex.named(what, labels).with_positions()
    return IdIndex(what, size)
