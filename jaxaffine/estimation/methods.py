"""The estimators that `fit` offers, and which models each applies to."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jaxaffine.conventions.errors import InputError, listing, require_choice, require_count
from jaxaffine.conventions.maturities import Span, label, require_multiples, to_years
from jaxaffine.conventions.methods import FILTER, METHODS, NUMERICAL
from jaxaffine.core.coupons import Coupons
from jaxaffine.core.system import Inversion, System
from jaxaffine.data.panel import Panel
from jaxaffine.families.base import names_in
from jaxaffine.models.schemes import independent_roots

_MOST_FOURIER_FACTORS = 3
_FULL = 0.95  # of the fullest column, for a yield to be exact by default


@dataclass(frozen=True)
class Method:
    """See `fit`."""

    method: str = FILTER
    exact: Any = None
    resolution: int = 1

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_count("resolution", self.resolution, 1, 16)
        if self.exact is not None and not self.inverts:
            raise InputError(
                "--exact names the columns that a method inverts, and the filter inverts none. Choose a --method "
                "such as quasi, or give those columns a noise of zero in the model."
            )
        if self.resolution > 1 and self.method not in NUMERICAL:
            raise InputError(f"--resolution refines the methods {listing(NUMERICAL)}. Leave it out.")
        if self.exact is not None:
            given = [self.exact] if isinstance(self.exact, int | float) else self.exact
            object.__setattr__(
                self, "exact", names_in("exact", given if isinstance(given, str) else list(map(str, given)))
            )

    @property
    def inverts(self) -> bool:
        return self.method != FILTER

    def options(self) -> dict[str, Any]:
        return asdict(self)

    def inversion(self, system: System, panel: Panel, columns: Sequence[str]) -> Inversion | None:
        """Check that the method applies. `system` must have no zero that its parameters could change."""
        if obstacle := _obstacle(self.method, system):
            others = [name for name in METHODS if not _obstacle(name, system)]
            cure = (
                f"Use --method {' or '.join(others)}."
                if others
                else "Nor does any other; simplify the model."
            )
            raise InputError(f"The method {self.method} does not apply to this model: it {obstacle}. {cure}")
        if not self.inverts:
            return None
        model = system.models[0]
        if coupons := panel.coupons_per_year:
            dates = Coupons.of(np.array(panel.maturities), coupons).dates
            require_multiples([Span(0, years) for years in np.unique(dates)], model.period)
        exact = self._exact_columns(system, panel, list(columns))
        known = panel.to_frame()[[columns[k] for k in exact]].notna().all(axis=1)
        if (count := int((known & known.shift(fill_value=False)).sum())) < 4 * (model.n_factors + 1):
            raise InputError(
                f"Only {count} pairs of successive dates have all of {listing(columns[k] for k in exact)}, too few to "
                "invert. Name fuller columns with --exact, or use the filter, which takes any gaps."
            )
        is_root = independent_roots(model, can_draw=False) if self.method == "closed-form" else None
        return Inversion(self.method, exact, coupons, self.resolution, is_root or ())

    def _exact_columns(self, system: System, panel: Panel, columns: list[str]) -> tuple[int, ...]:
        size, blocks = system.models[0].n_factors, list[Any](system.blocks)
        noiseless = np.flatnonzero(np.concatenate([block.noise for block in blocks]) == 0).tolist()
        if self.exact is None:
            spare = [k for k in range(len(panel.maturities)) if k not in noiseless]
            counts = panel.yields.count().to_numpy()
            full = [k for k in spare if counts[k] >= _FULL * counts.max()]
            spare = full if len(full) + len(noiseless) >= size else spare
            count = min(max(size - len(noiseless), 0), len(spare))
            exact = noiseless + [spare[k] for k in np.linspace(0, len(spare) - 1, count).round().astype(int)]
        else:
            names = [
                name if name in columns or not name[:1].isdigit() else label(to_years(name))
                for name in self.exact
            ]
            if absent := [name for name in names if name not in columns]:
                raise InputError(
                    f"The model observes no {absent[0]!r} to invert. Choose --exact from {listing(columns, 16)}."
                )
            exact = [*map(columns.index, names), *noiseless]
        if len(exact := sorted(set(exact))) != size:
            raise InputError(
                f"Inverting {size} factor{'s' * (size > 1)} takes as many columns without error, not {len(exact)} "
                f"({listing(columns[k] for k in exact)}). Name them with --exact, or use --method {FILTER}."
            )
        return tuple(exact)


def _obstacle(method: str, system: System) -> str:
    model = system.models[0]
    is_bent, size = model.lambda_root is not None, model.n_factors
    one_period = model.period is not None and round(system.step / model.period) == 1
    has_closed_form = (
        model.beta is None or one_period or (not model.period and independent_roots(model, can_draw=False))
    )
    obstacles = {
        "needs a real-world drift that is affine, which lambda_root is not": is_bent
        and method not in ("simulated", "hermite", "forward-equation"),
        "inverts the state, which this model reads off the yields in its own way": system.portfolios
        is not None
        and method != FILTER,
        "takes no jumps on dates": model.time is not None and method != FILTER,
        "takes no jumps": model.jumps
        and method in ("closed-form", "simulated", "hermite", "forward-equation"),
        "is for continuous time": model.period and method in NUMERICAL,
        "is for one factor": size > 1 and method in ("hermite", "forward-equation"),
        f"is for at most {_MOST_FOURIER_FACTORS} factors, or two with jumps": method == "fourier"
        and size + bool(model.jumps) > _MOST_FOURIER_FACTORS,
        "needs Gaussian or independent square-root factors": method == "closed-form" and not has_closed_form,
        "needs a shock for each factor": (method in NUMERICAL or (one_period and method != FILTER))
        and np.linalg.matrix_rank(model.sigma) < size,
    }
    return next((obstacle for obstacle, holds in obstacles.items() if holds), "")
