"""The estimators and other methods by name, which the command lists without loading them."""

FILTER = "kalman"
# Each with its class in `estimation/estimators`.
METHODS = {
    FILTER: "kalman.Kalman",
    "closed-form": "densities.ClosedForm",
    "quasi": "densities.Quasi",
    "fourier": "densities.Fourier",
    "simulated": "densities.Simulated",
    "hermite": "densities.Hermite",
    "forward-equation": "densities.ForwardEquation",
    "gmm": "moments.TwoMoments",
    "gmm-characteristic": "moments.CharacteristicFunction",
}
MAX_ITERATIONS = 2000  # gradients from each start, unless the user says
# In log-likelihood: the data cannot rule out a maximum this little below the highest.
CLOSE_RIVAL = 3.0
SMITH_WILSON, SOLVENCY_2027 = EXTRAPOLATIONS = ("smith-wilson", "solvency-2027")
ANTITHETIC, SOBOL = VARIANCE_REDUCTIONS = ("antithetic", "sobol")
