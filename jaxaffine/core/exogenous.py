"""What a model takes as given from the row on which it prices."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxaffine.core.mixing import Mixing
from jaxaffine.core.model import AnyArray, Model


class Exogenous(NamedTuple):
    """Of one row; or with an entry for each, and then so have the model's quantities."""

    time: Any = None  # for jumps on dates, on the clock of `Model.time`
    series: Mapping[str, AnyArray] = {}  # the data's columns that `Model.exogenous_columns` names
    mixing: Mixing | None = None

    def applied_to(self, model: Model) -> Model:
        if model.time is not None and self.time is not None:
            model = replace(model, time=self.time)
        return model.given(self.series)

    def on(self, rows: int | slice | np.ndarray) -> "Exogenous":
        return jax.tree.map(lambda array: array[rows], self)


NOTHING_EXOGENOUS = Exogenous()
