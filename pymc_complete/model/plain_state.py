"""A model as a header of plain values and some arrays, which is what its file and its pickle both hold.

The keys are spelled out here, so that no renaming elsewhere can change the format.
"""

import math
from typing import Any

import numpy as np

from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.data.factors import Factors
from pymc_complete.data.ids import IdIndex
from pymc_complete.data.scaler import Scaler
from pymc_complete.model.state import State
from pymc_complete.model.stored_lists import add_lists, with_stored_lists
from pymc_complete.model.stored_parts import SIDES, Contents, add_parts, with_parts
from pymc_complete.solvers import Solver, solver_class
from pymc_complete.solvers.base import check_weights
from pymc_complete.solvers.posterior import Posterior, SidePosterior
from pymc_complete.solvers.run import Pass

FORMAT = "pymc_complete model"
VERSION = 3
_PASS_KEYS = ("residual", "rmse", "objective", "step", "seconds")


def plain(state: State) -> tuple[dict[str, Any], dict[str, Any]]:
    factors, posterior = state.factors, state.posterior
    arrays: dict[str, np.ndarray | None] = {
        "left": factors.left,
        "right": factors.right,
        "average_row": state.average_row,
    }
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "offset": factors.offset,
        "solver": {"name": state.solver.name, "options": state.solver._stored_options()},
        "asked_rank": state.asked_rank,
        "learns_offset": state.learns_offset,
        "seed": state.seed,
        "history": [{key: getattr(one, key) for key in _PASS_KEYS} for one in state.history],
        "undone": [n_pass for n_pass, one in enumerate(state.history) if one.undone],
        "stop_reason": state.stop_reason,
        "pending": state.pending,
    }
    for side, (what, axis) in enumerate(zip(SIDES, state.axes, strict=True)):
        arrays[f"{what}_counts"] = state.counts[side]
        arrays[f"{what}_bias"] = factors.biases[side] if factors.biases else None
        arrays[f"{what}_ids"] = axis.ids
        if axis.also_by_position:
            header[f"{what}_also_by_position"] = True
        if posterior:
            own = posterior.sides[side]
            header[f"{what}_firmness"] = own.noise_dof
            arrays[f"{what}_population"] = own.second_moment
            arrays[f"{what}_spread"] = own.mean_covariance
            arrays[f"{what}_weights"] = own.precisions
            arrays[f"{what}_moments"] = own.moments
    if posterior:
        header["beliefs"] = {
            "noise": posterior.noise,
            "derived": posterior.derived,
            "typical_weight": posterior.typical_weight,
            "units": dict(zip(("offset", "scale", "size"), posterior.scaler, strict=True)),
        }
    contents = Contents(header, arrays)
    contents.add_lines("", state.known)
    add_parts(contents, state)
    add_lists(contents, state)
    return header, {name: array for name, array in arrays.items() if array is not None}


def newer_version(header: dict[str, Any], format: str = FORMAT, known: int = VERSION) -> str | None:
    """What to say of something that a later release stored."""
    if header["format"] != format:
        raise ValueError(f"its format is {header['format']!r}")
    if (version := whole_number("its version", header["version"], 1)) <= known:
        return None
    return f"has format version {version}, which is newer than this release's {known}; upgrade pymc_complete"


def _history(header: dict[str, Any]) -> list[Pass]:
    undone, history = set(header.get("undone", [])), []
    for n_pass, one in enumerate(header["history"]):
        for key in _PASS_KEYS:
            if key != "step" or one[key] is not None:
                finite_number(f"a pass's {key}", one[key], 0)
        history.append(Pass(**one).marked(undone=n_pass in undone))
    return history


def restored(header: dict[str, Any], arrays: dict[str, Any], solver: Solver | None = None) -> State:
    """Everything is checked. `solver` is for one that is not in `SOLVERS`, which only a pickle can hold."""
    contents = Contents(header, arrays)
    floats = contents.floats

    def axis(what: str, size: int) -> IdIndex:
        ids, counts = arrays.get(f"{what}_ids"), arrays[f"{what}_counts"]
        if not (counts.any() or (what == "row" and "average_row" in arrays)):
            raise ValueError(f"none of its {what}s has an entry")
        if (ids is not None and len(ids) != size) or counts.shape != (size,):
            raise ValueError(f"it should have {size} {what}s throughout")
        own = IdIndex(what, size) if ids is None else IdIndex.named(what, ids)
        return own.with_positions() if header.get(f"{what}_also_by_position") else own

    def side_posterior(what: str, size: int) -> SidePosterior:
        d, weights = rank + 2, floats(f"{what}_weights", size)
        finite_number("a weight", float(weights.min(initial=1)), 0, strict=True)
        moments = floats(f"{what}_moments", size, d * (d + 1) // 2) if f"{what}_moments" in arrays else None
        noise_dof = finite_number("firmness", header[f"{what}_firmness"], 0)
        return SidePosterior(
            second_moment=floats(f"{what}_population", d, d),
            mean_covariance=floats(f"{what}_spread", d, d),
            precisions=weights,
            noise_dof=noise_dof,
            moments=moments,
        )

    (n, rank), m = arrays["left"].shape, len(arrays["right"])
    left, right = floats("left", n, rank), floats("right", m, rank)
    if not (m and left.dtype == right.dtype and header["history"]):
        raise ValueError("its factors are empty or unlike, or it has no history")
    axes, known, posterior = (axis("row", n), axis("column", m)), contents.lines("", n, m), None
    biases = (floats("row_bias", n), floats("column_bias", m)) if "row_bias" in arrays else None
    if about := header.get("beliefs"):
        scaler = Scaler(
            **{name: finite_number(name, value, -math.inf) for name, value in about["units"].items()}
        )
        finite_number("the scale", scaler.scale, 0, strict=True)
        derived = None if about["derived"] is None else (0, 1).index(about["derived"])
        noise = finite_number("noise", about["noise"], 0, strict=True)
        posterior = Posterior(
            sides=(side_posterior("row", n), side_posterior("column", m)),
            noise=noise,
            scaler=scaler,
            derived=derived,
            typical_weight=finite_number(
                "the typical weight", about.get("typical_weight", 1.0), 0, strict=True
            ),
        )
    state = State(
        factors=Factors(left, right, finite_number("offset", header["offset"], -math.inf), biases),
        posterior=posterior,
        axes=axes,
        counts=(arrays["row_counts"].astype(np.int64), arrays["column_counts"].astype(np.int64)),
        known=known,
        solver=solver or solver_class(header["solver"]["name"])._from_stored(header["solver"]["options"]),
        asked_rank=None
        if header["asked_rank"] is None
        else whole_number("asked_rank", header["asked_rank"], 1),
        learns_offset=bool(header["learns_offset"]),
        seed=whole_number("seed", header["seed"], 0),
        history=_history(header),
        stop_reason=header["stop_reason"],
        average_row=floats("average_row", rank + 2 * bool(biases)) if "average_row" in arrays else None,
        pending=whole_number("pending", header.get("pending", 0), 0),
    )
    check_weights(state.solver, known and known.weights)
    return with_stored_lists(contents, with_parts(contents, state))
