"""The default model of a table: its members' predictions, weighted for each column."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pymc_complete.data.factors import Pair
from pymc_complete.impute.models.member import Member, Rows


@dataclass(frozen=True)
class Average:
    """A `Member` too."""

    members: list[Member]  # The plain low-rank model is the last, even if it has no weight.
    weights: np.ndarray  # (members, columns)
    factors: np.ndarray  # On each column's standard deviations.
    floors: np.ndarray  # (2, columns): a member's mean that is not above the first becomes the second.

    def describe(self) -> str:
        shares: dict[str, float] = defaultdict(float)
        for member, weights in zip(self.members, self.weights, strict=True):
            shares[member.describe()] += weights.mean()
        ranked = sorted(shares, key=lambda name: -shares[name])
        return "an average: " + ", ".join(
            f"{shares[one]:.0%} {one}" for one in ranked if shares[one] >= 0.005
        )

    def predict(self, rows: Rows, threads: int, with_variance: bool) -> Pair:
        """The variances include the members' disagreement."""
        means, squares = np.zeros((2, *rows.table.shape))
        for member, weights in zip(self.members, self.weights, strict=True):
            if weights.any():
                mean, variance = member.predict(rows, threads, with_variance)
                mean = np.where(weights > 0, lifted(mean, *self.floors), 0)
                means += weights * mean
                if with_variance:
                    squares += weights * (np.where(weights > 0, variance, 0) + mean**2)
        return means, np.maximum(squares - means**2, 0) * self.factors**2

    def resampled(self, training: np.ndarray | None, rng: np.random.Generator, threads: int) -> Member:
        """One member, chosen by its weight."""
        assert training is not None
        shares = self.weights @ (np.isnan(training).sum(axis=0) + 1e-6)
        return self.members[rng.choice(len(shares), p=shares / shares.sum())].resampled(
            training, rng, threads
        )

    def draw(self, rows: Rows, rng: np.random.Generator, threads: int) -> np.ndarray:
        raise TypeError("an average draws through the member that `resampled` gives")


def lifted(values: np.ndarray, floors: np.ndarray, to: np.ndarray) -> np.ndarray:
    return np.where(values <= floors, to, values)
