"""What a validator asks of a set, gathered shard by shard."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxaffine.core.simulation import Path
from jaxaffine.models.affine import AffineModel
from jaxaffine.scenarios.average import Average
from jaxaffine.scenarios.equity import EquityOptions
from jaxaffine.scenarios.martingale import Deflated, deflated_values, martingale_table
from jaxaffine.scenarios.plan import Plan
from jaxaffine.scenarios.statistics import Sampling, correlation_table, percentile_table
from jaxaffine.scenarios.swaptions import Repricing


class Tally(NamedTuple):
    """From one block of paths, or from several in their order."""

    deflated: Deflated
    options: dict[str, Average]  # their deflated payoffs, by the name of their table
    negative: np.ndarray  # how many paths have each rate below zero, by date
    samples: tuple[dict[str, np.ndarray], ...]

    def merged(self, later: "Tally") -> "Tally":
        return Tally(
            self.deflated.merged(later.deflated),
            {name: average.merged(later.options[name]) for name, average in self.options.items()},
            self.negative + later.negative,
            self.samples + later.samples,
        )


class Checks(NamedTuple):
    martingale: pd.DataFrame
    negative_rates: pd.DataFrame  # the share of all paths with a rate below zero, by date
    percentiles: pd.DataFrame
    correlations: pd.DataFrame
    sampled_paths: int  # behind the last two
    swaptions: pd.DataFrame | None = None
    equity_options: pd.DataFrame | None = None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"{name}.csv": table for name, table in self._asdict().items() if isinstance(table, pd.DataFrame)
        }


class Validator(NamedTuple):
    plan: Plan
    options: dict[str, Repricing | EquityOptions]
    sampling: Sampling

    @classmethod
    def of(cls, model: AffineModel, plan: Plan) -> "Validator":
        options = {"swaptions": Repricing.of(model, plan), "equity_options": EquityOptions.of(plan)}
        return cls(plan, {name: each for name, each in options.items() if each}, Sampling.of(plan))

    def tally(self, columns: Mapping[str, np.ndarray], first_path: int) -> Tally:
        plan = self.plan
        return Tally(
            Deflated.of(plan, columns) if plan.has_deflator else Deflated(),
            {
                name: Average.of(Average.draws_of(each.payoffs(plan, columns), plan.run.antithetic))
                for name, each in self.options.items()
            },
            np.array([(columns[name] < 0).sum(0) for name in plan.rates]),
            (self.sampling.taken(columns, first_path),) if first_path < self.sampling.paths else (),
        )

    def checks(self, tally: Tally) -> Checks:
        plan, sampling, tally = self.plan, self.sampling, self._gauged(tally)
        sample = {name: np.concatenate([part[name] for part in tally.samples]) for name in sampling.names}
        return Checks(
            martingale_table(plan, tally.deflated if plan.has_deflator else None),
            pd.DataFrame(tally.negative.T / plan.run.paths, pd.Index(plan.times, name="time"), plan.rates),
            percentile_table(sample, plan.times[:: sampling.stride]),
            correlation_table(plan, sample),
            sampling.paths,
            **{name: each.table(plan, tally.options[name]) for name, each in self.options.items()},
        )

    def _gauged(self, tally: Tally) -> Tally:
        """With the standard errors that Sobol paths have."""
        if not (self.plan.run.bridge and self.plan.has_deflator):
            return tally

        def values(block: Path) -> list[np.ndarray]:
            plan, columns = self.plan, self.plan.columns(block)
            return [
                deflated_values(plan, columns),
                *(each.payoffs(plan, columns) for each in self.options.values()),
            ]

        of_assets, *of_options = self.plan.run.standard_errors(values)
        pairs = zip(tally.options.items(), of_options, strict=True)
        options = {name: average.with_error(error) for (name, average), error in pairs}
        return tally._replace(deflated=tally.deflated._replace(gauge=of_assets), options=options)
