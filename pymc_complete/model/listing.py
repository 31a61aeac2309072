"""A snapshot's lists: each row's best columns, each column's most similar, and the scores behind them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pymc_complete._utils.checks import Unstated, one_of, whole_number
from pymc_complete._utils.pool import in_pieces
from pymc_complete._utils.warn import warn
from pymc_complete.data.ids import UNKNOWN, as_ids
from pymc_complete.kernels.builds import thread_count
from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists.pulls import Pulls
from pymc_complete.lists.recommender import Recommender
from pymc_complete.lists.top import block_rows
from pymc_complete.model.candidates import Candidates, cells_at
from pymc_complete.model.interest import recommender_of
from pymc_complete.model.ranking import Recommendations, top_of_blocks, top_of_cells
from pymc_complete.model.snapshot import By, Snapshot, Unknown


class Listing(Snapshot):
    @cached_property
    def recommender(self) -> Recommender:
        return recommender_of(self.state, thread_count(None))

    @cached_property
    def _known(self) -> CompressedMatrix:
        """With an empty row for strangers."""
        if self.state.known is None:
            raise ValueError(
                'order="interest" needs the rows\' entries, which this model does not hold; '
                "use model.fold_in(entries).recommend(...) in Python"
            )
        return self.state.known.lengthened(self.shape[0] + 1)

    @cached_property
    def _row_features(self) -> sparse.csr_array | None:
        """Likewise."""
        features = self.state.features[0]
        return features.take(np.append(np.arange(self.shape[0]), UNKNOWN)).matrix if features else None

    def recommend(
        self,
        rows: Any,
        n: int,
        *,
        order: str,
        skip_known: bool,
        among: Any,
        exclude: Any,
        by: By,
        unknown: Unknown,
    ) -> Recommendations:
        n, by_interest = whole_number("n", n, 1), self._goes_by_interest(order)
        if skip_known and self.state.known is None and not by_interest:
            raise ValueError(
                "this model does not hold its known entries, so it cannot skip them; "
                "pass skip_known=False, or --include-known on the command line"
            )
        if rows is None and not self.shape[0]:
            raise ValueError(
                "this model was saved without its rows; give it some with fold_in, "
                "or with --visitors on the command line"
            )
        names, places = self._asked(0, rows, by, unknown, "")
        chosen = self._candidates(among, exclude, len(places), by, unknown)
        columns = slice(None) if chosen.allowed.all() else np.flatnonzero(chosen.allowed)
        right = self._sides[1][:-1][columns]

        def seen(some: slice) -> CompressedMatrix:
            lines = self._known.take(places[some])
            return self.recommender.feedback.seen(lines, self.shape[1]) if by_interest else lines

        def block(some: slice) -> np.ndarray:
            left = self._sides[0][places[some]]
            if not by_interest:
                return left @ right.T
            pulls, feedback = self._pulls(places[some]).block()[:, columns], self.recommender.feedback
            return feedback.times_liking(pulls, left @ right.T) if feedback.slope else pulls

        def at(cells: CompressedMatrix) -> np.ndarray:
            if by_interest:
                return self._interest_at(places, cells)
            return self._products(places[cells.positions()], cells.indices)

        found = _top(
            block, at, seen if skip_known else None, len(places), chosen, n, right.dtype, by_interest
        )
        return self._named(found if by_interest else self._as_values(found, places), names, by)

    def similar(
        self, cols: Any, n: int, *, among: Any, exclude: Any, by: By, unknown: Unknown
    ) -> Recommendations:
        n, own = whole_number("n", n, 1), self.recommender
        names, places = self._asked(1, cols, by, unknown, "left out")
        chosen = self._candidates(among, exclude, len(places), by, unknown)
        is_told = np.append(self.state.counts[1] > 0, False)
        if own.described:
            is_told[:-1] |= own.described.is_cold
        clicks = CompressedMatrix(np.arange(len(places) + 1), places, np.zeros(len(places), np.float32))
        clicks = clicks.only(is_told[places])

        def itself(some: slice) -> CompressedMatrix:
            return clicks.take(np.arange(len(places))[some])

        def pulls(some: slice) -> Pulls:
            return Pulls(own.filter, own.described, itself(some))

        found = _top(
            lambda some: pulls(some).block()[:, chosen.allowed],
            lambda cells: _by_rows(pulls, cells, self.shape[1]),
            itself,
            len(places),
            chosen,
            n,
            self._sides[1].dtype,
            True,
        )
        is_drawn = is_told[places[found.rows]] & (found.scores > own.filter.floors[found.cols])
        return self._named(Recommendations(*(part[is_drawn] for part in found)), names, by)

    def interest(self, rows: Any, cols: Any, *, by: By, unknown: Unknown) -> np.ndarray:
        rows, cols = self._pairs(rows, cols, by, unknown, "given no interest")
        scores, is_known = np.zeros(rows.shape, self._sides[0].dtype), cols < self.shape[1]
        places, lines = np.unique(rows[is_known], return_inverse=True)
        cells, asked = cells_at(lines, cols[is_known], len(places))
        scores[is_known] = self._interest_at(places, cells)[asked]
        return scores[()]

    def _goes_by_interest(self, order: str) -> bool:
        if isinstance(order, Unstated):
            return self.is_of_clicks
        one_of("order", order, ("value", "interest"))
        if order == "value" and self.is_of_clicks:
            warn(
                "all the known values are equal, so their predictions cannot rank the columns; for clicks "
                'or purchases pass order="interest", or --order interest on the command line'
            )
        return order == "interest"

    def _pulls(self, rows: np.ndarray) -> Pulls:
        lines, own = self._known.take(rows), self.recommender
        given = None if self._row_features is None else self._row_features[rows]
        return Pulls(own.filter, own.described, own.feedback.clicks(lines), given)

    def _interest_at(self, rows: np.ndarray, cells: CompressedMatrix) -> np.ndarray:
        """`cells` has a line for each of `rows`."""
        pulls = _by_rows(lambda some: self._pulls(rows[some]), cells, self.shape[1])
        if (feedback := self.recommender.feedback).slope:
            return feedback.times_liking(pulls, self._products(rows[cells.positions()], cells.indices))
        return pulls

    def _as_values(self, found: Recommendations, places: np.ndarray) -> Recommendations:
        found = found._replace(scores=found.scores + self.state.factors.offset)
        if not self.state.solver._predicts_chances():
            return found
        chances = self._chances(places[found.rows], found.cols, found.scores)
        order = np.lexsort((-chances, found.rows))
        return found._replace(cols=found.cols[order], scores=chances[order])

    def _asked(
        self, side: int, given: Any, by: By, unknown: Unknown, fate: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some lines' names and positions. None is all of them."""
        axis = self.state.axes[side]
        if given is None:
            one_of("by", by, ("id", "position"))
            places = np.arange(axis.size, dtype=np.int32)
            return axis.names(places) if by == "id" else places, places
        places = self._find(side, given, by, unknown, fate).ravel()
        return (places if by == "position" or axis.ids is None else as_ids(given, axis.what)).ravel(), places

    def _candidates(self, among: Any, exclude: Any, n_rows: int, by: By, unknown: Unknown) -> Candidates:
        return Candidates.of(
            among,
            exclude,
            n_rows,
            self.state.axes[1],
            lambda given: self._find(1, given, by, unknown, "left out"),
        )

    def _named(self, found: Recommendations, names: np.ndarray, by: By) -> Recommendations:
        cols = self.state.axes[1].names(found.cols) if by == "id" else found.cols
        return Recommendations(names[found.rows], cols, found.scores)


def _top(
    block: Callable[[slice], np.ndarray],
    at: Callable[[CompressedMatrix], np.ndarray],
    seen: Callable[[slice], CompressedMatrix] | None,
    n_rows: int,
    chosen: Candidates,
    n: int,
    dtype: np.dtype,
    has_long_vectors: bool,
) -> Recommendations:
    """By the scores of a `block` of rows at the allowed columns, or by those `at` each row's own."""

    def barred(some: slice) -> list[CompressedMatrix]:
        excluded = [] if chosen.exclude is None else [chosen.exclude.take(np.arange(n_rows)[some])]
        return [*excluded, seen(some)] if seen else excluded

    if (cells := chosen.among) is None:
        size = block_rows(len(chosen.allowed)) if has_long_vectors else None
        return top_of_blocks(block, barred, n_rows, chosen.allowed, n, dtype, size)
    rows, is_open = cells.positions(), chosen.allowed[cells.indices]
    for others in barred(slice(None)):
        is_open &= ~others.locate(rows, cells.indices)[1]
    cells = cells.only(is_open)
    return top_of_cells(cells, at(cells).astype(dtype), n)


def _by_rows(pulls: Callable[[slice], Pulls], cells: CompressedMatrix, n_cols: int) -> np.ndarray:
    n_rows = len(cells.indptr) - 1

    def some(piece: slice) -> np.ndarray:
        return pulls(piece).at(cells.take(np.arange(piece.start, piece.stop)))

    return np.concatenate(
        [np.empty(0, np.float32), *in_pieces(some, n_rows, block_rows(n_cols), thread_count(None))]
    )
