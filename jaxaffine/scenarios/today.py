"""Today's prices, which a scenario set starts from and must give back."""

from typing import NamedTuple, cast

import numpy as np

from jaxaffine.conventions.maturities import Span
from jaxaffine.conventions.units import PERCENT
from jaxaffine.core.indices import Index, in_real_terms
from jaxaffine.core.model import AnyArray, Model
from jaxaffine.data.curve import Curve
from jaxaffine.models.prices import log_prices
from jaxaffine.models.shift import later_rates


def price_index(indices: tuple[Index, ...]) -> Index | None:
    """The one behind the real yields."""
    return next((index for index in indices if not index.is_equity), None)


class Today(NamedTuple):
    model: Model | None  # shifted to the curve, if there is one
    state: AnyArray
    indices: tuple[Index, ...] = ()
    curve: Curve | None = None
    real_curve: Curve | None = None

    def log_prices(self, years: np.ndarray, index: Index | None = None) -> AnyArray:
        """Today's, of bonds that pay one, or one unit of an `index`."""
        if index is not None and index.is_equity:
            return np.zeros(years.shape)
        if self.real_curve is not None and index is not None and index is price_index(self.indices):
            return self.real_curve.log_discount(years)
        if self.curve is not None and index is None and not (self.model and self.model.is_affine):
            return self.curve.log_discount(years)
        assert self.model is not None
        distinct, places = np.unique(years.round(9), return_inverse=True)
        logs = self._by_formula(distinct, index)
        if (
            self.curve is not None and not self.model.is_affine
        ):  # most of its error is in the nominal price too
            logs = logs + self.curve.log_discount(distinct) - self._by_formula(distinct, None)
        return logs[places]

    def _by_formula(self, years: np.ndarray, index: Index | None) -> AnyArray:
        model = cast(Model, self.model)
        if model.is_affine:
            return log_prices(model if index is None else in_real_terms(model, index), years).at(self.state)
        spans = [Span(0, end) for end in years if end]
        yields = later_rates(model, spans, np.zeros(1), prices=index).at(self.state[None])[0]
        return -years / PERCENT * np.append(np.zeros(len(years) - len(yields)), yields)
