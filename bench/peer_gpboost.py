"""GPBoost's Vecchia approximation on one data set. The argument is a JSON request."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import gpboost
import numpy as np
from common import Array, Record
from problems import Problem

FIT_NEIGHBORS, PREDICT_NEIGHBORS = 30, 60
TRIAL_ROWS = 3000
# Data with more rows than the first number are fitted on a block of the second.
MOST_ROWS, BLOCK_ROWS = 200_000, 48_000


def vecchia(x: Array, nu: float, seed: int) -> Any:
    """Return a Matérn model with a range for each input."""
    return gpboost.GPModel(
        gp_coords=x,
        cov_function="matern_ard" if x.shape[1] > 1 else "matern",
        cov_fct_shape=nu,
        gp_approx="vecchia",
        num_neighbors=FIT_NEIGHBORS,
        seed=seed,
    )


def middle(x: Array, count: int) -> Any:
    """Return the rows about the median of the last input: a block at full density."""
    return np.argsort(np.abs(x[:, -1] - np.median(x[:, -1])), kind="stable")[:count]


def parameters(model: Any) -> Any:
    """Return the noise, the variance and the ranges."""
    return np.ravel(model.get_cov_pars(format_pandas=False))


def main() -> None:
    """Fit, predict and score."""
    request = json.loads(sys.argv[1])
    p, seed = Problem.load(request["data"], request["model"]), request["seed"]
    started = time.perf_counter()
    coefficients = np.linalg.lstsq(p.terms, p.y)[0]
    residuals = p.y - p.terms @ coefficients

    def fit_block(count: int, nu: float, params: Record) -> Any:
        rows = middle(p.x, count)
        model = vecchia(p.x[rows], nu, seed)
        model.fit(y=residuals[rows], params=params)
        return model

    trials = {nu: fit_block(TRIAL_ROWS, nu, {}) for nu in (0.5, 1.5, 2.5)}
    nu = min(trials, key=lambda nu: float(trials[nu].get_current_neg_log_likelihood()))
    start = {"init_cov_pars": parameters(trials[nu])}

    model = vecchia(p.x, nu, seed)
    if len(p.y) <= MOST_ROWS:
        model.fit(y=p.y, X=p.terms, params={**start, "init_coef": coefficients})
        model.set_prediction_data(num_neighbors_pred=PREDICT_NEIGHBORS)
        fitted = parameters(model)
        found = model.predict(gp_coords_pred=p.test_x, X_pred=p.test_terms, predict_var=True)
    else:  # a block is too short for the mean, which stays at least squares on all the rows
        fitted = parameters(fit_block(BLOCK_ROWS, nu, start))
        model.set_prediction_data(num_neighbors_pred=PREDICT_NEIGHBORS)
        found = model.predict(
            y=residuals, gp_coords_pred=p.test_x, cov_pars=fitted, predict_var=True
        )
        found["mu"] += p.test_terms @ coefficients
    score = p.score(found["mu"], np.sqrt(found["var"]))
    seconds = time.perf_counter() - started
    print(json.dumps({**score, "seconds": seconds, "nu": nu, "parameters": list(fitted)}))


if __name__ == "__main__":
    main()
