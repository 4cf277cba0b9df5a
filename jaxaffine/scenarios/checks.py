"""What a validator asks of a set, gathered shard by shard."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.models.affine import AffineModel
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.martingale import Deflated, martingale_table
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.statistics import Sampling, correlation_table, percentile_table
from jaxaffine.scenarios.swaptions import Repricing


class Tally(NamedTuple):
    """From one block of paths, or from several in their order."""

    deflated: Deflated
    straddles: Average
    negative: np.ndarray  # how many paths have each rate below zero, by date
    samples: tuple[dict[str, np.ndarray], ...]

    def merged(self, later: "Tally") -> "Tally":
        return Tally(
            self.deflated.merged(later.deflated),
            self.straddles.merged(later.straddles),
            self.negative + later.negative,
            self.samples + later.samples,
        )


class Checks(NamedTuple):
    martingale: pd.DataFrame
    swaptions: pd.DataFrame | None
    negative_rates: pd.DataFrame  # the share of all paths with a rate below zero, by date
    percentiles: pd.DataFrame
    correlations: pd.DataFrame
    sampled_paths: int  # behind the last two

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"{name}.csv": table for name, table in self._asdict().items() if isinstance(table, pd.DataFrame)
        }


class Validator(NamedTuple):
    plan: Plan
    repricing: Repricing | None
    sampling: Sampling

    @classmethod
    def of(cls, model: AffineModel, plan: Plan) -> "Validator":
        return cls(plan, Repricing.of(model, plan), Sampling.of(plan))

    def tally(self, columns: Mapping[str, np.ndarray], first_path: int) -> Tally:
        plan = self.plan
        return Tally(
            Deflated.of(plan, columns) if plan.has_deflator else Deflated(),
            self.repricing.straddles(plan, columns) if self.repricing else Average(),
            np.array([(columns[name] < 0).sum(0) for name in plan.rates]),
            (self.sampling.taken(columns, first_path),) if first_path < self.sampling.paths else (),
        )

    def checks(self, tally: Tally) -> Checks:
        plan, sampling = self.plan, self.sampling
        sample = {name: np.concatenate([part[name] for part in tally.samples]) for name in sampling.names}
        return Checks(
            martingale_table(plan, tally.deflated if plan.has_deflator else None),
            self.repricing.table(plan, tally.straddles) if self.repricing else None,
            pd.DataFrame(tally.negative.T / plan.run.paths, pd.Index(plan.times, name="time"), plan.rates),
            percentile_table(sample, plan.times[:: sampling.stride]),
            correlation_table(plan, sample),
            sampling.paths,
        )
