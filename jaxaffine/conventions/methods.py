"""The names of the estimators, which the command lists without loading them."""

FILTER = "kalman"
# Each with what the summary calls it. All but the first invert the state from columns without error.
METHODS = {
    FILTER: "maximum likelihood",
    "closed-form": "maximum likelihood with the closed-form density",
    "quasi": "quasi-maximum likelihood",
    "fourier": "maximum likelihood by Fourier inversion",
    "simulated": "simulated maximum likelihood",
    "hermite": "maximum likelihood by the Hermite expansion",
    "forward-equation": "maximum likelihood by the forward equation",
    "gmm": "GMM on the first two conditional moments",
    "gmm-characteristic": "GMM on the characteristic function",
}
NUMERICAL = ("fourier", "simulated", "hermite", "forward-equation")
BY_MOMENTS = ("gmm", "gmm-characteristic")
