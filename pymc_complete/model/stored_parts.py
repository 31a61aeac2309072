"""What later formats added to the model file.

Format 2 has features, the priors learned from them, the pattern, and outliers. Format 3 has entries' weights
and times, and the drift. Their keys are spelled out here, so that no renaming can change the format.
"""

import math
from typing import Any

import numpy as np

from pymc_complete._utils.checks import finite_number, whole_number
from pymc_complete.data.bulk import Bulk
from pymc_complete.data.entries import Entries
from pymc_complete.data.feature_coding import Levels, Matrix, Numbers, Part
from pymc_complete.data.features import Coding, Features
from pymc_complete.data.times import CLOCKS, DATETIME, first_untimed
from pymc_complete.kernels.inputs import Dimension, checked_lines, first_not_finite
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.model.state import State
from pymc_complete.solvers.base import check_times
from pymc_complete.solvers.drift import N_SCALES, Drift
from pymc_complete.solvers.pattern import Pattern
from pymc_complete.solvers.posterior import FeaturePrior, Posterior

SIDES = ("row", "column")
_LINES = ("indptr", "indices", "values")


class Contents:
    """A file's header and arrays. What is read from them is checked."""

    def __init__(self, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        self.header, self.arrays = header, arrays

    def floats(self, name: str, *shape: int) -> np.ndarray:
        array = self.arrays[name]
        if (
            array.shape != shape
            or array.dtype not in (np.float32, np.float64)
            or first_not_finite(array) is not None
        ):
            raise ValueError(f"{name} should hold finite floats in the shape {shape}")
        return array

    def places(self, name: str, size: int, bound: int) -> np.ndarray:
        array = self.arrays[name]
        if array.shape != (size,) or array.dtype.kind != "i" or ((array < 0) | (array >= bound)).any():
            raise ValueError(f"{name} should hold {size} whole numbers below {bound}")
        return array.astype(np.intp)

    def add_lines(self, prefix: str, lines: CompressedMatrix | None) -> None:
        if lines is not None:
            self.arrays |= {prefix + key: array for key, array in zip(_LINES, lines[:3], strict=True)}
            self.arrays[f"{prefix}weights"] = lines.weights

    def lines(self, prefix: str, n: int, m: int) -> CompressedMatrix | None:
        if f"{prefix}indptr" not in self.arrays:
            return None
        indptr, indices, values = (self.arrays[prefix + key] for key in _LINES)
        lines = checked_lines(indptr, indices, values, n, Dimension("column", m))
        name = f"{prefix}weights"
        weights = self.floats(name, len(lines.values)) if name in self.arrays else None
        if weights is not None and (weights <= 0).any():
            raise ValueError(f"{name} should be above 0")
        return Entries.from_matrix(lines.tocsr(m), copy=False, weights=weights).lines


def add_parts(contents: Contents, state: State) -> None:
    header, arrays, posterior = contents.header, contents.arrays, state.posterior
    for what, features in zip(SIDES, state.features, strict=True):
        if features is not None:
            _add_features(contents, f"{what}_features", features)
    if (drift := state.drift) and (known := state.known):
        header["drift"] = {"clock": known.clock, "noise": drift.noise}
        arrays |= {"times": known.times, "drift_scales": drift.scales, "drift_strengths": drift.strengths}
    if posterior is None:
        return
    for what, side in zip(SIDES, posterior.sides, strict=True):
        for kind, prior in ("warm", side.warm), ("cold", side.cold):
            if prior is not None:
                arrays[f"{what}_{kind}_moment"], arrays[f"{what}_{kind}_slopes"] = (
                    prior.second_moment,
                    prior.slopes,
                )
    if pattern := posterior.pattern:
        header["pattern_counts"] = pattern.count_range
        arrays |= {
            "pattern_basis": pattern.basis,
            "pattern_singular": pattern.singular,
            "pattern_centre": pattern.centre,
        }
    if bulk := posterior.bulk:
        header["bulk"] = {
            "centre": bulk.centre,
            "spread": bulk.spread,
            "scale": bulk.scale_range,
            "closed": bulk.is_closed,
            "codes": bulk.codes,
        }
    contents.add_lines("outlier_", posterior.outliers)


def with_parts(contents: Contents, state: State) -> State:
    """A file of format 1 has none of them."""
    rows, cols = (
        _features(contents, f"{what}_features", axis.size)
        for what, axis in zip(SIDES, state.axes, strict=True)
    )
    state = _with_times(contents, state._replace(features=(rows, cols)))
    return state._replace(posterior=state.posterior and _posterior(contents, state, state.posterior))


def _with_times(contents: Contents, state: State) -> State:
    if (about := contents.header.get("drift")) is None:
        return state
    times, clock = contents.arrays["times"], about["clock"]
    check_times(state.solver, times)
    scales, strengths = (contents.floats(f"drift_{key}", N_SCALES) for key in ("scales", "strengths"))
    if (
        not (state.known and state.posterior and clock in CLOCKS and scales.min() > 0 <= strengths.min())
        or (times.shape, times.dtype)
        != (state.known.values.shape, np.float64 if clock == "number" else DATETIME)
        or first_untimed(times)
    ):
        raise ValueError("its times do not hold together")
    drift = Drift(scales, strengths, finite_number("the drift's noise", about["noise"], 0, strict=True))
    return state._replace(known=state.known._replace(times=times, clock=clock), drift=drift)


def _posterior(contents: Contents, state: State, posterior: Posterior) -> Posterior:
    (n, m), d = (axis.size for axis in state.axes), state.factors.rank + 2
    pattern, sides = _pattern(contents, m), []

    def prior(name: str, p: int) -> FeaturePrior | None:
        if f"{name}_slopes" not in contents.arrays:
            return None
        return FeaturePrior(contents.floats(f"{name}_moment", d, d), contents.floats(f"{name}_slopes", p, d))

    for what, side, features in zip(SIDES, posterior.sides, state.features, strict=True):
        given = features.matrix.shape[1] if features else 0
        warm = prior(f"{what}_warm", given + (len(pattern.centre) if pattern else 0))
        sides.append(side._replace(warm=warm, cold=prior(f"{what}_cold", given)))
    bulk = None
    if about := contents.header.get("bulk"):
        bulk = Bulk(
            _number(about["centre"]),
            _number(about["spread"]),
            about["scale"] and _pair(about["scale"]),
            bool(about["closed"]),
            tuple(map(_number, about.get("codes", ()))),
        )
    outliers = contents.lines("outlier_", n, m)
    return posterior._replace(sides=(sides[0], sides[1]), pattern=pattern, outliers=outliers, bulk=bulk)


def _pattern(contents: Contents, n_cols: int) -> Pattern | None:
    if "pattern_counts" not in contents.header:
        return None
    low, high = (
        whole_number("a count of the pattern", count, 1) for count in contents.header["pattern_counts"]
    )
    k, p = len(contents.arrays["pattern_singular"]), len(contents.arrays["pattern_centre"])
    singular = contents.floats("pattern_singular", k)
    if not (2 < p <= k + 2 and low <= high and singular.min() > 0):
        raise ValueError("its pattern does not hold together")
    return Pattern(
        contents.floats("pattern_basis", n_cols, k),
        singular,
        (low, high),
        contents.floats("pattern_centre", p),
    )


def _add_features(contents: Contents, name: str, features: Features) -> None:
    coding = features.coding
    parts = [_plain_part(part) for part in coding.parts]
    contents.header[name] = {"names": coding.names, "width": coding.width, "parts": parts}
    contents.arrays |= {
        f"{name}_kept": coding.kept,
        f"{name}_scales": coding.scales,
        f"{name}_groups": coding.groups,
    }
    contents.add_lines(f"{name}_", CompressedMatrix.of(features.matrix))


def _features(contents: Contents, name: str, n: int) -> Features | None:
    if (about := contents.header.get(name)) is None:
        return None
    width, p = whole_number("the features' width", about["width"], 1), len(contents.arrays[f"{name}_kept"])
    names = None if about["names"] is None else tuple(map(str, about["names"]))
    parts = tuple(_part(part, width) for part in about["parts"])
    kept = contents.places(f"{name}_kept", p, sum(len(part.groups()) for part in parts))
    scales, lines = contents.floats(f"{name}_scales", p), contents.lines(f"{name}_", n, p)
    if lines is None or not parts or (scales <= 0).any() or (names is not None and len(names) != width):
        raise ValueError(f"{name} do not hold together")
    return Features(
        Coding(names, width, parts, kept, scales, contents.places(f"{name}_groups", p, p)), lines.tocsr(p)
    )


def _plain_part(part: Part) -> dict[str, Any]:
    if isinstance(part, Matrix):
        return {"matrix": True}
    if isinstance(part, Levels):
        return {"column": part.column, "levels": part.levels}
    return {
        "column": part.column,
        "unit": part.unit,
        "centre": part.centre,
        "scale": part.scale,
        "limits": part.limits,
        "knots": part.knots,
        "year": part.is_year,
    }


def _part(about: dict[str, Any], width: int) -> Part:
    if "matrix" in about:
        return Matrix(width)
    column = whole_number("a feature's column", about["column"], 0, width - 1)
    if "levels" in about:
        return Levels(column, tuple(map(str, about["levels"])))
    unit, scale = (
        finite_number(f"a feature's {key}", about[key], 0, strict=True) for key in ("unit", "scale")
    )
    knots = tuple(map(_number, about["knots"]))
    return Numbers(
        column, unit, _number(about["centre"]), scale, _pair(about["limits"]), knots, bool(about["year"])
    )


def _number(value: Any) -> float:
    return finite_number("a number of its header", value, -math.inf)


def _pair(values: Any) -> tuple[float, float]:
    low, high = map(_number, values)
    return low, high
