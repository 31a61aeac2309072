"""The names that a release had and that have since moved. Programs and pickles still find them.

A row of `MOVED` is for a whole module, for "module:name", or for a class's "module:Class.member".
Rows are never removed.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from operator import attrgetter
from types import ModuleType
from typing import Any

MOVED = {
    "atomic": "_utils.atomic",
    "beliefs": "solvers.bayes.inference",
    "beliefs:Belief": "solvers.posterior:SidePosterior",
    "beliefs:Belief.firmness": "noise_dof",
    "beliefs:Belief.population": "second_moment",
    "beliefs:Belief.spread": "mean_covariance",
    "beliefs:Belief.weights": "precisions",
    "beliefs:Beliefs": "solvers.posterior:Posterior",
    "beliefs:Beliefs.units": "scaler",
    "beliefs:Posterior": "solvers.bayes.inference:Inference",
    "beliefs:prior_record": "solvers.bayes.priors:natural_parameters",
    "checks": "_utils.checks",
    "cli.holdout": "impute.holdout.errors",
    "dense": "data.dense",
    "dense:is_frame": "data.frames.pandas_frame:is_pandas",
    "dense:numeric_columns": "data.frames.pandas_frame:numeric_columns",
    "distributed.bands:Grid": "distributed.bands:Banding",
    "distributed.problem:check_solver": "solvers.base:check_distributed",
    "distributed.workspace:Spread": "distributed.workspace:Placement",
    "distributed.workspace:Spread.grid": "banding",
    "entries": "data.entries",
    "factors": "data.factors",
    "factors:firmed": "data.factors:add_jitter",
    "files.addresses": "files.sheets.addresses",
    "files.arrays": "files.binary.arrays",
    "files.arrow_columns": "files.binary.arrow_columns",
    "files.blocks": "files.text.blocks",
    "files.delimited": "files.text.delimited",
    "files.derived": "files.sheets.derived",
    "files.encoding": "files.text.encoding",
    "files.escaping": "files.text.escaping",
    "files.fields": "files.layout.fields",
    "files.formulas": "files.sheets.formulas",
    "files.gap_codes": "files.layout.gap_codes",
    "files.inexact_ids": "files.layout.inexact_ids",
    "files.labels": "files.layout.labels",
    "files.layout": "files.layout.header",
    "files.matrix_market": "files.text.matrix_market",
    "files.measurements": "files.layout.measurements",
    "files.names": "files.layout.names",
    "files.netflix": "files.text.netflix",
    "files.notations": "files.layout.notations",
    "files.numbers": "files.layout.numbers",
    "files.ods_formulas": "files.sheets.ods_formulas",
    "files.parquet": "files.binary.parquet",
    "files.records": "files.text.records",
    "files.rows": "files.layout.rows",
    "files.separators": "files.text.separators",
    "files.sheet_reader": "files.sheets.sheet_reader",
    "files.sheet_reader:cap_memory": "files.apart:cap_memory",
    "files.sheet_reader:send": "files.apart:send",
    "files.spreadsheets": "files.sheets.spreadsheets",
    "files.workbook": "files.sheets.workbook",
    "files.xlsx_editing": "files.sheets.xlsx_editing",
    "files.xlsx_package": "files.sheets.xlsx_package",
    "files.xml_spans": "files.sheets.xml_spans",
    "fitting": "model.fitting",
    "ids": "data.ids",
    "ids:Axis": "data.ids:IdIndex",
    "ids:PositionError": "_utils.arrays:PositionError",
    "impute.average": "impute.models.average",
    "impute.bounds": "impute.columns.bounds",
    "impute.categories": "impute.columns.categories",
    "impute.containers": "impute.columns.containers",
    "impute.hiding": "impute.holdout.hiding",
    "impute.holdout": "impute.holdout.errors",
    "impute.low_rank": "impute.models.low_rank",
    "impute.members": "impute.models.gaussians",
    "impute.members:Member": "impute.models.gaussians:Gaussians",
    "impute.mixture": "impute.models.mixture",
    "impute.scaler": "impute.columns.scaler",
    "impute.stacking": "impute.models.stacking",
    "impute.training_set": "impute.models.training_set",
    "impute.warps": "impute.columns.warps",
    "impute.wild": "impute.columns.wild",
    "imputer": "impute.imputer",
    "kernels.layout:Lines": "kernels.layout:CompressedMatrix",
    "kernels.layout:Move": "kernels.layout:SGDArguments",
    "kernels.records": "solvers.bayes.moments",
    "kernels.records:Records": "solvers.bayes.moments:MomentLayout",
    "kernels.records:Records.given": "weighted",
    "kernels.records:Totals": "solvers.bayes.moments:Totals",
    "kernels.records:Totals.given": "moments",
    "loop": "model.loop",
    "model.storage:FORMAT": "model.plain_state:FORMAT",
    "model.storage:VERSION": "model.plain_state:VERSION",
    "model:By": "model.snapshot:By",
    "model:Clip": "model.snapshot:Clip",
    "model:Unknown": "model.snapshot:Unknown",
    "online": "model.online",
    "online:folded_in": "model.folding:folded_in",
    "paper.console": "_utils.console",
    "paper.console:add_shared_options": "paper.flags:add_shared_options",
    "paper.grids:Grid": "paper.grids:TextRows",
    "paper.jester_protocol:Source": "paper.jester_protocol:Provenance",
    "plan": "model.options",
    "plan:LARGEST_RANK": "solvers.fixed_rank.base:LARGEST_RANK",
    "plan:Plan": "model.options:FitOptions",
    "ranking": "model.ranking",
    "short_side": "solvers.bayes.short_side",
    "short_side:ShortSide": "solvers.bayes.short_side:ShortSide",
    "short_side:ShortSide.believe": "set_moments",
    "solvers.als": "solvers.fixed_rank.als",
    "solvers.base:FixedRank": "solvers.fixed_rank.base:FixedRank",
    "solvers.base:Penalised": "solvers.fixed_rank.base:Penalised",
    "solvers.base:Stepped": "solvers.fixed_rank.base:Stepped",
    "solvers.bayes.suspects": "solvers.bayes.wild",
    "solvers.ccd": "solvers.fixed_rank.ccd",
    "solvers.descent": "solvers.fixed_rank.descent",
    "solvers.fixed_rank.ridge": "solvers.ridge",
    "solvers.grouse": "solvers.fixed_rank.grouse",
    "solvers.loreta": "solvers.fixed_rank.loreta",
    "solvers.scaled_sgd": "solvers.fixed_rank.scaled_sgd",
    "solvers.sgd": "solvers.fixed_rank.sgd",
    "solvers.variational": "solvers.bayes.sweeps",
    "solvers.variational:LARGEST_RANK": "solvers.bayes.rank_search:LARGEST_RANK",
    "starts": "model.starts",
    "starts:Start": "solvers.run:Start",
    "starts:Start.beliefs": "posterior",
    "state": "model.state",
    "state:State": "model.state:State",
    "state:State.beliefs": "posterior",
    "storage": "model.storage",
    "summary": "data.summary",
    "summary:DataWarning": "_utils.warn:DataWarning",
    "summary:Summary": "data.summary:Summary",
    "summary:Summary.pieces": "n_components",
    "tables": "impute.tables",
    "tables:Scaling": "impute.columns.scaler:ColumnScaler",
    "tables:Scaling.inward": "transform",
    "tables:Scaling.units": "scales",
    "tall_side": "solvers.bayes.tall_side",
    "tall_side:Offer": "solvers.bayes.moments:HalfSweepInputs",
    "tall_side:Offer.everything": "other.total",
    "tall_side:Offer.firmness": "noise_dof",
    "tall_side:Offer.given": "other.weighted",
    "tall_side:Offer.records": "layout",
    "tall_side:normalised": "solvers.bayes.noise:normalised",
    "tall_side:TallSide": "solvers.bayes.tall_side:LocalTallSide",
    "training": "model.training",
    "training:Local": "solvers.local:LocalProblem",
    "training:required_rank": "solvers.base:required_rank",
    "workspace": "solvers.fixed_rank.workspace",
    "workspace:Units": "data.scaler:Scaler",
    "workspace:Units.convert": "transform_values",
    "workspace:Units.inward": "transform",
    "workspace:Units.outward": "inverse_transform",
    "workspace:Workspace": "solvers.fixed_rank.workspace:LocalWorkspace",
}

_ROOT = f"{__package__}."
_MODULES = {old.partition(":")[0] for old in MOVED}
_AFFECTED = _MODULES | {module.rpartition(".")[0] for module in _MODULES}  # With their packages.


def old_attribute(module_name: str, name: str) -> Any:
    """What a module, or a package, once had under this name."""
    module = f"{module_name}.".removeprefix(_ROOT).removesuffix(".")
    if new := MOVED.get(key := f"{module}:{name}"):
        home, _, new_name = new.partition(":")
        found = getattr(import_module(_ROOT + home), new_name)
        for old, member in MOVED.items():
            if old.startswith(f"{key}."):
                setattr(found, old.rpartition(".")[2], property(attrgetter(member)))
        return found
    if f"{module}.{name}".removeprefix(".") in MOVED:
        return import_module(f"{module_name}.{name}")
    if name == "__all__":
        return [one for one in _old_names(module_name) if not one.startswith("_")]
    if module in MOVED and not name.startswith("__") and not _is_submodule(module_name, name):
        return getattr(import_module(_ROOT + MOVED[module]), name)
    raise AttributeError(f"module {module_name!r} has no attribute {name!r}")


def _is_submodule(module_name: str, name: str) -> bool:
    """Where a package has taken a module's place, its own parts come first."""
    return PathFinder.find_spec(name, vars(sys.modules[module_name]).get("__path__", [])) is not None


def _old_names(module_name: str) -> list[str]:
    module = module_name.removeprefix(_ROOT)
    home = import_module(_ROOT + MOVED.get(module, module))
    moved = (old.partition(":")[2] for old in MOVED if old.startswith(f"{module}:"))
    return sorted({*vars(home), *(name for name in moved if "." not in name)})


class _Loader:
    """Loads a module as `actual` does, or else an empty one, and lets it answer to its old names."""

    def __init__(self, actual: Any = None) -> None:
        self._actual = actual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._actual, name)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        vars(module).update(__getattr__=partial(old_attribute, name))
        if self._actual is None:
            import_module(_ROOT + MOVED[name.removeprefix(_ROOT)])  # It may lack an optional dependency.
            vars(module).update(__dir__=partial(_old_names, name))
        else:
            self._actual.exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT) or (module := name.removeprefix(_ROOT)) not in _AFFECTED:
            return None
        is_gone = module in MOVED and not MOVED[module].startswith(f"{module}.")  # Or else now a package.
        spec = ModuleSpec(name, None) if is_gone else PathFinder.find_spec(name, path)
        if spec is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


sys.meta_path.insert(0, _Finder)
