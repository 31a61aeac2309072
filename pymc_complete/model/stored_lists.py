"""The recommender in a model file of format 3. Its keys are spelled out, so that no renaming changes them."""

import math
from typing import Any

import numpy as np

from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.kernels.builds import thread_count
from pymc_complete.kernels.inputs import Dimension, checked_lines
from pymc_complete.kernels.layout import padded
from pymc_complete.lists.content import Content
from pymc_complete.lists.feedback import Feedback
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.recommender import Deferred, Recommender
from pymc_complete.lists.tuning import Choice, Quality
from pymc_complete.model.interest import described, with_lists
from pymc_complete.model.state import State
from pymc_complete.model.stored_parts import SIDES, Contents


def add_lists(contents: Contents, state: State) -> None:
    """One that would be learned from the file's own entries, and has not been wanted yet, is left to be."""
    if state.lists is None:
        return
    contents.header["lists"] = about = dict[str, Any]()
    if not (state.lists.made or state.lists.earlier or state.average_row is not None):
        return
    own, feedback, _, (settings, components, quality), learned_from, most_popular = state.lists.get(
        thread_count(None)
    )
    about |= {
        "clicks": state.lists.is_of_clicks,
        "amounts": feedback.are_amounts,
        "level": feedback.level,
        "slope": feedback.slope,
        "power": feedback.power,
        "weight": own.weight,
        "tilt": own.tilt,
        "powers": own.powers,
        "content_weights": own.content_weights,
        "settings": settings.vector().tolist(),
        "components": components,
        "quality": quality and {"ndcg": quality.ndcg, "recall": quality.recall},
        "learned_from": learned_from,
        "most_popular": most_popular,
    }
    contents.arrays |= {
        "lists_vectors": own.vectors[:, : len(own.gains)],
        "lists_gains": own.gains,
        "lists_spectrum": own.spectrum,
        "lists_shrinkage": own.shrinkage,
        "lists_inward": own.inward,
        "lists_outward": own.outward,
        "lists_floors": own.floors,
    }
    contents.add_lines("lists_neighbour_", own.neighbours)
    for what, content in zip(SIDES, own.content, strict=True):
        if content is not None:
            contents.arrays |= {
                f"lists_{what}_rarities": content.rarities,
                f"lists_{what}_slopes": content.slopes,
            }


def with_stored_lists(contents: Contents, state: State) -> State:
    """A file that says nothing of them gives the lists of its pattern."""
    if (about := contents.header.get("lists")) is None:
        return state
    if not about and state.average_row is None:
        return with_lists(state)
    m, k = state.axes[1].size, len(contents.arrays["lists_gains"])

    def floats(name: str, *shape: int) -> np.ndarray:
        return contents.floats(f"lists_{name}", *shape).astype(np.float32, copy=False)

    def content(side: int) -> Content | None:
        name, features = f"{SIDES[side]}_slopes", state.features[side]
        if features is None or f"lists_{name}" not in contents.arrays:
            return None
        p, width = features.matrix.shape[1], min(contents.arrays[f"lists_{name}"].shape[-1], k)
        return Content(floats(f"{SIDES[side]}_rarities", p), floats(name, p + 1, width))

    indptr, indices = (contents.arrays[f"lists_neighbour_{key}"] for key in ("indptr", "indices"))
    neighbours = checked_lines(
        indptr, indices, floats("neighbour_values", len(indices)), m, Dimension("column", m)
    )
    (inward, outward), (warm, cold, predicted) = (
        map(_number, about[key]) for key in ("powers", "content_weights")
    )
    own = Filter(
        vectors=padded(floats("vectors", m, k)),
        gains=floats("gains", k),
        inward=floats("inward", m),
        outward=floats("outward", m),
        floors=floats("floors", m),
        neighbours=neighbours,
        weight=_number(about["weight"]),
        tilt=_number(about["tilt"]),
        spectrum=floats("spectrum", k),
        shrinkage=floats("shrinkage", k),
        powers=(inward, outward),
        content_weights=(warm, cold, predicted),
        content=(content(0), content(1)),
    )
    if not k or own.spectrum.min() <= 0:
        raise ValueError("its lists do not hold together")
    feedback = Feedback(bool(about["amounts"]), *(_number(about[key]) for key in ("level", "slope", "power")))
    quality = about["quality"] and Quality(
        _number(about["quality"]["ndcg"]), _number(about["quality"]["recall"])
    )
    settings = np.array([_number(one) for one in about["settings"]]).reshape(len(Settings().vector()))
    components = about["components"] and whole_number("the components of its lists", about["components"], 1)
    counts = (whole_number("a count of its lists", about[key], 0) for key in ("learned_from", "most_popular"))
    made = Recommender(
        own, feedback, described(state, own), Choice(Settings.of(settings), components, quality), *counts
    )
    return state._replace(lists=Deferred(made, is_of_clicks=bool(about["clicks"])))


def _number(value: Any) -> float:
    return finite_number("a number of its lists", value, -math.inf)
