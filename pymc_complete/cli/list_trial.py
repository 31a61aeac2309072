"""How well a model's lists find the held-out values that were liked, beside the most popular columns."""

from typing import Literal, NamedTuple

import numpy as np

import pymc_complete as mc
from pymc_complete.datasets.list_scores import ListScores, list_scores, rows_to_list
from pymc_complete.files.errors import counted
from pymc_complete.model.ranking import Recommendations, most_popular


class ListOptions(NamedTuple):
    n: int
    order: Literal["value", "interest"]
    liked: float | None  # The least value that counts. None is the mean of those that were fitted.


class ListTrial:
    def __init__(self, train: mc.Entries, test: mc.Entries, options: ListOptions) -> None:
        self._train, self._order, self.n = train, options.order, min(options.n, train.shape[1])
        mean = np.clip(train.values.mean(), train.values.min(), train.values.max())
        least = float(mean) if options.liked is None else options.liked
        self._liked = test.select(test.values >= least)
        if not len(self._liked):
            raise ValueError(
                f"no held-out value is {least:g} or more, so no list can be judged: lower --liked"
            )
        self._rows = rows_to_list(self._liked)
        self.description = (
            f"lists of {self.n}, by {self._order}, are judged by "
            f"{counted(len(self._liked), 'held-out value')} of {least:.4g} or more, "
            f"in {counted(len(self._rows), 'row')}"
        )

    def of_model(self, model: mc.Model) -> ListScores:
        among = np.arange(self._train.shape[1]) if model.shape[1] > self._train.shape[1] else None
        return self._scores(
            model.recommend(self._rows, self.n, order=self._order, among=among, by="position")
        )

    def of_popularity(self) -> ListScores:
        return self._scores(most_popular(self._train.lines, self._train.shape[1], self._rows, self.n))

    def _scores(self, lists: Recommendations) -> ListScores:
        return list_scores(self._liked, lists.rows, lists.cols, self.n)
