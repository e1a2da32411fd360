"""GPBoost's Vecchia approximation on one data set. The argument is a JSON request."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import gpboost
import numpy as np
from common import Array
from problems import Problem

FIT_NEIGHBORS, PREDICT_NEIGHBORS = 30, 60
TRIAL_ROWS = 3000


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


def main() -> None:
    """Fit, predict and score."""
    request = json.loads(sys.argv[1])
    p, seed = Problem.load(request["data"], request["model"]), request["seed"]
    started = time.perf_counter()

    rows, trials = middle(p.x, TRIAL_ROWS), {}
    for nu in (0.5, 1.5, 2.5):
        trials[nu] = vecchia(p.x[rows], nu, seed)
        trials[nu].fit(y=p.y[rows], X=np.ones((len(rows), 1)))
    nu = min(trials, key=lambda nu: float(trials[nu].get_current_neg_log_likelihood()))

    rows = middle(p.x, request.get("fit_rows") or len(p.y))
    start = np.ravel(trials[nu].get_cov_pars(format_pandas=False))
    model = vecchia(p.x[rows], nu, seed)
    model.fit(y=p.y[rows], X=p.terms[rows], params={"init_cov_pars": start})
    coefficients = np.ravel(model.get_coef(format_pandas=False))
    parameters = np.ravel(model.get_cov_pars(format_pandas=False))
    if len(rows) < len(p.y):
        model = vecchia(p.x, nu, seed)
    model.set_prediction_data(num_neighbors_pred=PREDICT_NEIGHBORS)
    if len(rows) < len(p.y):
        residuals = p.y - p.terms @ coefficients
        found = model.predict(
            y=residuals, gp_coords_pred=p.test_x, cov_pars=parameters, predict_var=True
        )
        found["mu"] += p.test_terms @ coefficients
    else:
        found = model.predict(gp_coords_pred=p.test_x, X_pred=p.test_terms, predict_var=True)
    score = p.score(found["mu"], np.sqrt(found["var"]))
    seconds = time.perf_counter() - started
    print(json.dumps({**score, "seconds": seconds, "nu": nu, "parameters": list(parameters)}))


if __name__ == "__main__":
    main()
