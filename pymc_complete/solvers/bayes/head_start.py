"""A large "bayes" fit begins with Scaled-SGD, ten of whose passes cost about one sweep."""

import numpy as np

from pymc_complete.data.factors import Factors
from pymc_complete.solvers.bayes.rank_search import FIRST_RANK
from pymc_complete.solvers.bayes.sweeps import Variational
from pymc_complete.solvers.fixed_rank.count_scaled import CountScaled, coarse_start
from pymc_complete.solvers.fixed_rank.learned_ridge import learned_posterior
from pymc_complete.solvers.fixed_rank.scaled_sgd import ScaledSGD
from pymc_complete.solvers.posterior import Posterior
from pymc_complete.solvers.protocols import Problem, WorkspaceOptions
from pymc_complete.solvers.run import Cost, Pass, RunOptions, Start

LEAST_ENTRIES = 50_000  # With fewer, the sweeps take no time.
_MOST_PASSES = 12
_LAST_STEP = 1.1


class HeadStart:
    """A `Run` that hands over to `sweeps` once Scaled-SGD's steps have shrunk."""

    def __init__(self, problem: Problem, options: RunOptions, sweeps: Variational, dtype: np.dtype) -> None:
        self.sweeps, self.scaler, self.dtype, self.summary = sweeps, sweeps.scaler, dtype, problem.summary
        rank = min(sweeps.search.cap, FIRST_RANK)
        start = coarse_start(self.summary, self.scaler, rank, options.seed).with_biases()
        start = start._replace(
            left=start.left.astype(dtype, copy=False), right=start.right.astype(dtype, copy=False)
        )
        point = WorkspaceOptions(scaler=self.scaler, start=start, seed=options.seed, threads=options.threads)
        self.passes: CountScaled | None = CountScaled(ScaledSGD(), problem, point, ridge=None, offset=True)
        self.last = Cost(self.scaler.size**2)

    def cost(self) -> Cost:
        return self.last

    def advance(self, history: list[Pass]) -> Cost:
        step = history[-1].step
        if self.passes and (len(history) > _MOST_PASSES or (step is not None and step < _LAST_STEP)):
            factors, posterior = self.result(final=False)
            self.passes = None  # Its blocks go before the sweeps arrange the entries.
            self.sweeps.take_over(
                Start(self.scaler.inverse_transform(factors, self.dtype), posterior, 1), self.dtype
            )
        self.last = (self.passes or self.sweeps).advance(history)
        return self.last

    def converged(self) -> bool:
        return self.sweeps.converged()

    def result(self, final: bool) -> tuple[Factors, Posterior]:
        if self.passes is None:
            return self.sweeps.result(final)
        factors = self.passes.result(final)[0]
        posterior = learned_posterior(factors, self.summary.counts, self.last.error**0.5)
        scaler = self.scaler._replace(scale=self.scaler.scale * posterior.scaler.scale)
        return factors, posterior._replace(scaler=scaler)
