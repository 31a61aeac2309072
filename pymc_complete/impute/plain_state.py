"""What a fitted imputer holds, as plain values, arrays and `Model`s, which pickle as their files' contents.

A record becomes a dict of its fields, under a tag that no move or renaming of its class changes. A test pins
the tags and the fields.
"""

from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from pymc_complete.impute.columns.bounds import Limits
from pymc_complete.impute.columns.categories import OneHot
from pymc_complete.impute.columns.censoring import Censoring
from pymc_complete.impute.columns.containers import Schema
from pymc_complete.impute.columns.margins import Margins
from pymc_complete.impute.columns.rules import Rules
from pymc_complete.impute.columns.scaler import ColumnScaler
from pymc_complete.impute.columns.steps import Levels, Steps
from pymc_complete.impute.columns.warps import Warp
from pymc_complete.impute.columns.wild import Fences
from pymc_complete.impute.holdout.calibration import Chances, Grade
from pymc_complete.impute.intervals import IntervalModel, Layout
from pymc_complete.impute.latent.cells import Dropouts
from pymc_complete.impute.latent.chain import Parameters
from pymc_complete.impute.latent.laws import Effects, Full, LowRankPlusNoise
from pymc_complete.impute.latent.model import Columns, Latent
from pymc_complete.impute.latent.tails import Tails
from pymc_complete.impute.model import TableModel
from pymc_complete.impute.models.average import Average
from pymc_complete.impute.models.gaussians import Gaussians
from pymc_complete.impute.models.groups import RandomEffects
from pymc_complete.impute.models.low_rank import LowRank
from pymc_complete.impute.models.mixture import Mixture
from pymc_complete.model.plain_state import newer_version

FORMAT = "pymc_complete imputer"
VERSION = 1
_KEY = "pymc_complete"
_PRIVATE = ("_schema", "_kept", "_indicated", "_table_model", "_censoring", "_fitted_gaps")

RECORDS: dict[str, type] = {
    "average": Average,
    "bounds": Limits,
    "censoring": Censoring,
    "chances": Chances,
    "dropouts": Dropouts,
    "effects": Effects,
    "factor law": LowRankPlusNoise,
    "fences": Fences,
    "full law": Full,
    "gaussians": Gaussians,
    "grade": Grade,
    "interval layout": Layout,
    "interval model": IntervalModel,
    "latent": Latent,
    "latent columns": Columns,
    "latent sample": Parameters,
    "levels": Levels,
    "low rank": LowRank,
    "margins": Margins,
    "mixture": Mixture,
    "one hot": OneHot,
    "random effects": RandomEffects,
    "rules": Rules,
    "scaler": ColumnScaler,
    "schema": Schema,
    "steps": Steps,
    "table model": TableModel,
    "tails": Tails,
    "warp": Warp,
}
_TAGS = {kind: tag for tag, kind in RECORDS.items()}

Plain = dict[str, Any]


def field_names(kind: Any) -> list[str]:
    return [one.name for one in fields(kind)] if is_dataclass(kind) else list(kind._fields)


def plain(attributes: Plain) -> Plain:
    """An imputer's attributes, with one versioned record in place of its private ones."""
    rest = dict(attributes)
    record: Plain = {"format": FORMAT, "version": VERSION}
    if "_table_model" in rest:
        rng, record["fitted"] = rest.pop("_rng"), {name[1:]: _encoded(rest.pop(name)) for name in _PRIVATE}
        record["generator"] = None if rng is None else rng.bit_generator.state
    return rest | {_KEY: record}


def restored(stored: Plain) -> Plain:
    """The attributes again. A pickle with no record is a release's that stored them as they were."""
    attributes = dict(stored)
    if (scaler := attributes.pop("_scaling", None)) is not None:
        return attributes | _before_limits(_before_the_average(scaler, attributes["model_"]))
    if (record := attributes.pop(_KEY, None)) is None:
        return _before_limits(attributes) if "_table_model" in attributes else attributes
    if refusal := newer_version(record, FORMAT, VERSION):
        raise ValueError(f"this pickled imputer {refusal}")
    if "fitted" not in record:
        return attributes
    if (rng := record["generator"] and np.random.Generator(np.random.PCG64())) is not None:
        rng.bit_generator.state = record["generator"]
    return attributes | {"_rng": rng} | {f"_{name}": _decoded(one) for name, one in record["fitted"].items()}


def _encoded(value: Any) -> Any:
    if tag := _TAGS.get(type(value)):
        return {_KEY: tag} | {name: _encoded(getattr(value, name)) for name in field_names(type(value))}
    if type(value) is dict:
        return {key: _encoded(one) for key, one in value.items()}
    return [_encoded(one) for one in value] if type(value) is list else value


def _decoded(value: Any) -> Any:
    if type(value) is dict:
        parts = {key: _decoded(one) for key, one in value.items()}
        return RECORDS[parts.pop(_KEY)](**parts) if _KEY in parts else parts
    return [_decoded(one) for one in value] if type(value) is list else value


def _before_the_average(scaler: ColumnScaler, model: Any) -> Plain:
    """Such an imputer has a scaler and a low-rank model, and fills with no bounds."""
    columns = list(range(len(scaler.scales)))
    return {
        "_schema": Schema(columns, columns, {}, {}),
        "_kept": np.array(columns),
        "_indicated": np.array([], dtype=int),
        "_rng": None,
        "_table_model": TableModel.of_low_rank(scaler, model),
    }


def _before_limits(attributes: Plain) -> Plain:
    """Its average keeps the low-rank model apart from the members, and holds the training rows."""
    model = attributes["_table_model"]
    if isinstance(model.engine, Average):
        old = vars(model.engine)
        floors = np.full((2, len(old["factors"])), -np.inf)
        engine = Average([*old["members"], old["low_rank"]], old["weights"], old["factors"], floors)
        model = replace(model, engine=engine, training=old["table"])
    return attributes | {"_table_model": model, "_censoring": None, "_fitted_gaps": None}
