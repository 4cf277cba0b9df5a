"""The default Gaussian model as a careful user would fit it with statsmodels. It never imports jaxaffine.

usage: python statsmodels_peer.py CLEAN_MONTHLY.csv FACTORS

To be a hard peer it has closed-form loadings, scaled parameters and a start near the answer. Unlike
jaxaffine it handles neither gaps in the components nor complex roots, and tries one start.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel


class Peer(MLEModel):
    def __init__(self, table, factors):
        super().__init__(table.to_numpy(), k_states=factors, initialization="stationary")
        self["selection"] = np.eye(factors)
        self.months = np.array([int(name[:-1]) * {"M": 1, "Y": 12}[name[-1]] for name in table])
        self.portfolios = np.linalg.svd(self.endog - self.endog.mean(0), full_matrices=False)[2][:factors]
        components = self.endog @ self.portfolios.T
        self.centre, self.spread = components.mean(0), components.std(0)
        centred = components - self.centre
        self.ols_matrix = np.linalg.lstsq(centred[:-1], centred[1:], rcond=None)[0].T
        shocks = centred[1:] - centred[:-1] @ self.ols_matrix.T
        self.ols_root = np.linalg.cholesky(shocks.T @ shocks / len(shocks))

    @property
    def start_params(self):
        n = self.k_states
        return np.zeros(2 + 2 * n + n * n + n * (n + 1) // 2)

    def update(self, params, **options):
        n, params = self.k_states, super().update(params, **options)
        noise, drift, speeds, mean, matrix, root = np.split(params, np.cumsum([1, 1, n, n, n * n]))
        roots = np.exp(-np.array([0.02, 0.5, 3.0, 9.0])[:n] * np.exp(0.5 * speeds) / 12)
        triangle = np.eye(n, dtype=params.dtype)
        triangle[np.tril_indices(n)] += 0.3 * root
        root = self.ols_root @ triangle

        sums = (1 - roots ** np.arange(self.months.max() + 1)[:, None]) / (1 - roots)
        latent = sums[self.months] / self.months[:, None]
        rotation = np.linalg.inv(self.portfolios @ latent)
        forwards = 0.02 * (1 + drift) * sums[:-1, 0] - ((sums[:-1] @ rotation @ root) ** 2).sum(1) / 2400
        intercepts = forwards.cumsum()[self.months - 1] / self.months
        design = latent @ rotation
        matrix = (
            self.ols_matrix
            + 0.1 * matrix.reshape(n, n) * np.outer(np.diag(self.ols_root), 1 / self.spread) * 3
        )

        self["design"], self["obs_intercept"] = design, intercepts - design @ self.portfolios @ intercepts
        self["obs_cov"] = np.eye(self.k_endog) * (0.1 * np.exp(0.3 * noise)) ** 2
        self["transition"], self["state_cov"] = matrix, root @ root.T
        self["state_intercept"] = (np.eye(n) - matrix) @ (self.centre + 3 * self.spread * mean)


def fit(table, factors, errors=True):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = Peer(table, factors).fit(
            method="bfgs", maxiter=2000, disp=False, cov_type="approx" if errors else "none"
        )
        assert not errors or len(result.bse)  # it computes them only when asked
    return result


if __name__ == "__main__":
    print(fit(pd.read_csv(sys.argv[1], index_col=0), int(sys.argv[2])).llf)
