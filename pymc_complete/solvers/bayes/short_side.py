"""The shorter side of a "bayes" fit in progress: its moments, which are all that a sweep hands on."""

import numpy as np

from pymc_complete.data.summary import Summary
from pymc_complete.kernels.layout import aligned_zeros, padded, width_of
from pymc_complete.solvers.bayes.moments import MomentLayout, Totals
from pymc_complete.solvers.bayes.noise import normalised
from pymc_complete.solvers.bayes.regression import Design
from pymc_complete.solvers.bayes.tall_side import means_gram, prior_shares


class ShortSide:
    layout: MomentLayout
    weighted: np.ndarray  # Each line's weighted moments.
    total: np.ndarray  # Their sum.
    means: np.ndarray

    def __init__(self, summary: Summary, threads: int) -> None:
        self.side, self.counts, self.threads = 1 - summary.tall, summary.counts[1 - summary.tall], threads
        self.precisions = np.ones(len(self.counts))
        self.design = Design.of(None, None, len(self.counts))

    def set_moments(self, layout: MomentLayout, moments: np.ndarray) -> None:
        """Take these packed E[z z'], of any rank and precision."""
        self.layout, self.precisions = layout, self.precisions.astype(layout.dtype)
        self.weighted, self.total = layout.weighted(moments, self.side), layout.zeros(1)
        self.means = padded(self.weighted[:, layout.split : layout.split + layout.d])
        self.weighted *= self.precisions[:, None]
        self.total[0] = self.weighted.sum(axis=0, dtype=np.float64)

    def moments(self) -> np.ndarray:
        return self.weighted[:, : self.layout.triangle] / self.precisions[:, None]

    def update(
        self,
        sums: np.ndarray,
        prior: np.ndarray,
        noise: float,
        noise_dof: float,
        slopes: np.ndarray | None = None,
    ) -> Totals:
        layout = self.layout
        self.means = aligned_zeros(len(sums), width_of(layout.d, layout.dtype), layout.dtype)
        totals = layout.update(
            sums,
            side=self.side,
            counts=self.counts,
            precisions=self.precisions,
            means=self.means,
            prior=prior,
            noise=noise,
            noise_dof=noise_dof,
            threads=self.threads,
            shifts=None if slopes is None else self.design.times(slopes),
        )
        self.weighted, self.total = sums, totals.weighted
        return totals

    def normalise(self) -> float:
        mean = normalised(self.precisions, self.counts)
        self.weighted /= mean
        self.total /= mean
        return mean

    def gram(self, d: int, by_entries: bool) -> np.ndarray:
        return means_gram(self.means, self.side, self.counts, self.precisions, d, by_entries, self.threads)

    def feature_gram(self, d: int) -> np.ndarray:
        return self.design.gram(self.means[:, :d], prior_shares(self.side, self.counts, self.precisions))

    def rebase(self, A: np.ndarray, added: np.ndarray | None = None) -> None:
        """z = A'z, plus each line's row of `added`."""
        old, new = self.layout, MomentLayout(A.shape[1] - 2, self.layout.dtype)
        moments = np.empty((len(self.weighted), new.triangle), new.dtype)
        for start in range(0, len(moments), size := new.chunk()):
            some = slice(start, start + size)
            matrices = A.T @ old.unpack(self.weighted[some]) @ A / self.precisions[some, None, None]
            moments[some] = new.pack(matrices)
            if added is not None:
                means = matrices[:, new.fixed(self.side)]
                moments[some] += new.outer(means + added[some]) - new.outer(means)
        self.set_moments(new, moments)
