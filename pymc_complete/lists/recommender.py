"""All that a model needs for lists by interest, and the cell in which that is made when first wanted."""

import threading
from collections.abc import Callable
from typing import NamedTuple

from pymc_complete.kernels.layout import CompressedMatrix
from pymc_complete.lists.feedback import Feedback
from pymc_complete.lists.filter import Filter, Settings
from pymc_complete.lists.pulls import Described
from pymc_complete.lists.tuning import Choice


class Recommender(NamedTuple):
    filter: Filter
    feedback: Feedback
    described: Described | None = None
    choice: Choice = Choice(Settings())
    learned_from: int = 0  # Entries,
    most_popular: int = 0  # of which so many were in one column.


class Earlier(NamedTuple):
    """A recommender, and the entries that it is of."""

    recommender: Recommender
    known: CompressedMatrix


class Deferred:
    """Rows that are folded in share that of their model."""

    def __init__(
        self,
        make: Callable[[int], Recommender] | Recommender,
        earlier: Earlier | None = None,
        *,
        is_of_clicks: bool,
    ) -> None:
        """`make` takes a number of threads, and may go on from the `earlier`."""
        self._content, self.earlier, self._lock = make, earlier, threading.Lock()
        self.is_of_clicks = is_of_clicks  # Whether all the fitted values are equal.

    @property
    def made(self) -> Recommender | None:
        return content if isinstance(content := self._content, Recommender) else None

    def get(self, threads: int) -> Recommender:
        with self._lock:
            if not isinstance(self._content, Recommender):
                self._content, self.earlier = self._content(threads), None
            return self._content
