"""The user's features of one side's lines, as a sparse matrix, and the coding that later lines go through."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pymc_complete._utils.warn import warn
from pymc_complete.data.feature_coding import Levels, Matrix, Numbers, Part, ends_in_years, years
from pymc_complete.data.feature_table import FeatureTable
from pymc_complete.data.ids import UNKNOWN, IdIndex

MOST_FEATURES = 2048  # A half-sweep inverts a matrix of this size.
_MOST_BENT, _MOST_APART = 64, 256  # So many columns of numbers may bend, and may have a ridge each.


class Coding(NamedTuple):
    """Pickles rely on the order of these fields."""

    names: tuple[str, ...] | None
    width: int  # The columns that the user gives.
    parts: tuple[Part, ...]
    kept: np.ndarray  # Which of the columns that the parts make are used,
    scales: np.ndarray  # what they are divided by,
    groups: np.ndarray  # and which of them share a ridge.

    @classmethod
    def learn(cls, table: FeatureTable) -> "Coding":
        parts = (
            _parts(table.columns) if isinstance(table.columns, list) else _sparse_parts(table.columns, table)
        )
        matrix = abs(_encoded(table, parts)).tocsc()
        matrix.eliminate_zeros()
        counts, scales = np.diff(matrix.indptr), np.ones(matrix.shape[1])
        if isinstance(parts[0], Matrix) and matrix.nnz:
            scales[: table.width] = matrix[:, : table.width].max(axis=0).toarray().ravel()
            counts[[part.column for part in parts if isinstance(part, Numbers)]] = 0
        kept = np.flatnonzero(counts > 1)
        if not len(kept):
            warn(f"{table.argument} is of no use: no feature varies, or is shared by two {table.axis.what}s")
        groups = np.unique(_groups(parts)[kept], return_inverse=True)[1]
        return cls(table.names, table.width, parts, kept, scales[kept], groups)

    def encode(self, table: FeatureTable) -> sparse.csr_array:
        matrix = _encoded(self._matched(table), self.parts)[:, self.kept]
        matrix.data = matrix.data / self.scales[matrix.indices]
        return matrix.astype(np.float32)

    def _matched(self, table: FeatureTable) -> FeatureTable:
        """With the columns that the coding was learned from, in their order and of their kinds."""
        columns = table.columns
        if self.names is not None and table.names is not None:
            if lacking := [name for name in self.names if name not in table.names]:
                raise ValueError(f"{table.argument} lacks the column {lacking[0]!r}, which the fit had")
            columns = [columns[table.names.index(name)] for name in self.names]
            table = table._replace(names=self.names, columns=columns)
        if table.width != self.width:
            raise ValueError(
                f"{table.argument} has {table.width} columns, but the model was fitted with {self.width}"
            )
        numbers = [part.column for part in self.parts if isinstance(part, Numbers) and not part.is_year]
        for k in range(self.width) if isinstance(self.parts[0], Matrix) else numbers:
            if isinstance(columns, list) and columns[k].dtype == object:
                raise TypeError(
                    f"{table.name(k)} of {table.argument} must hold numbers, as it did in the fit"
                )
        return table


class Features(NamedTuple):
    """A line that the user did not describe has a row of zeros."""

    coding: Coding
    matrix: sparse.csr_array

    @classmethod
    def learn(cls, table: FeatureTable, axis: IdIndex) -> "Features":
        """For an axis that the table has extended."""
        coding = Coding.learn(table)
        if lacking := axis.size - table.axis.size:
            first = np.setdiff1d(np.arange(axis.size), axis.place(table.axis))[0]
            warn(
                f"{table.argument} lacks {lacking} of the {axis.size} {axis.what}s, "
                f"such as {axis.name(first)!r}"
            )
        return cls(coding, sparse.csr_array((0, len(coding.kept)), dtype=np.float32)).revised(axis, table)

    def commonest(self, argument: str) -> "Features":
        """No more than `MOST_FEATURES`."""
        coding, matrix = self
        if matrix.shape[1] <= MOST_FEATURES:
            return self
        warn(
            f"{argument} makes {matrix.shape[1]} features, of which only the {MOST_FEATURES} commonest "
            "are used; to choose otherwise, pass fewer, such as their principal components"
        )
        kept = np.sort(np.argsort(-(matrix != 0).sum(axis=0), kind="stable")[:MOST_FEATURES])
        groups = np.unique(coding.groups[kept], return_inverse=True)[1]
        coding = coding._replace(kept=coding.kept[kept], scales=coding.scales[kept], groups=groups)
        return Features(coding, matrix[:, kept])

    def take(self, places: np.ndarray) -> "Features":
        """Of some lines, among which may be UNKNOWN ones."""
        blank = sparse.csr_array((1, self.matrix.shape[1]), dtype=np.float32)
        return self._replace(matrix=sparse.vstack([self.matrix, blank], format="csr")[places])

    def revised(self, axis: IdIndex, table: FeatureTable | None) -> "Features":
        """For an axis that may have grown, with the table's rows in place of the old ones."""
        n_old, matrix = self.matrix.shape[0], self.matrix
        if table is None and n_old == axis.size:
            return self
        places = np.where(np.arange(axis.size) < n_old, np.arange(axis.size), UNKNOWN)
        if table is not None:
            found = axis.place(table.axis)
            places[found[found != UNKNOWN]] = n_old + np.flatnonzero(found != UNKNOWN)
            matrix = sparse.vstack([matrix, self.coding.encode(table)], format="csr")
        return self._replace(matrix=matrix).take(places)


def _parts(columns: list[np.ndarray]) -> tuple[Part, ...]:
    bends = sum(column.dtype != object for column in columns) <= _MOST_BENT
    parts: list[Part] = []
    for k, column in enumerate(columns):
        if column.dtype != object:
            parts.append(Numbers.learn(k, column, bends=bends))
        elif ends_in_years(column):
            parts.append(Numbers.learn(k, years(column), bends=True, is_year=True))
        else:
            parts.append(Levels.learn(k, column))
    return tuple(parts)


def _sparse_parts(matrix: sparse.csr_array, table: FeatureTable) -> tuple[Part, ...]:
    """A column that is mostly filled, such as a year among marks, is a measurement like any other."""
    counts = np.bincount(matrix.indices[matrix.data != 0], minlength=table.width)
    full = np.flatnonzero(2 * counts > matrix.shape[0]).tolist()
    return Matrix(table.width), *(
        Numbers.learn(k, table.column(k), bends=len(full) <= _MOST_BENT) for k in full
    )


def _groups(parts: tuple[Part, ...]) -> np.ndarray:
    """Each part has ridges of its own, but many columns of numbers share theirs."""
    apart = sum(isinstance(part, Numbers) for part in parts) <= _MOST_APART
    firsts = [3 * (1 + k) * (apart or not isinstance(part, Numbers)) for k, part in enumerate(parts)]
    return np.array(
        [first + group for first, part in zip(firsts, parts, strict=True) for group in part.groups()]
    )


def _encoded(table: FeatureTable, parts: tuple[Part, ...]) -> sparse.csr_array:
    def encoded(part: Part) -> sparse.csr_array:
        if not isinstance(part, Matrix):
            return part.encode(table.column(part.column))
        is_dense = isinstance(table.columns, list)
        return sparse.csr_array(np.nan_to_num(np.column_stack(table.columns)) if is_dense else table.columns)

    return sparse.hstack([encoded(part) for part in parts], format="csr")
