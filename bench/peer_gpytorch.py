"""GPyTorch's SVGP on one data set. The argument is a JSON request."""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import gpytorch
import numpy as np
import torch
from problems import Problem
from scipy.cluster.vq import kmeans2

INDUCING, BATCH, STEPS = 512, 1024, 600
FEW_INPUTS = 16


class SVGP(gpytorch.models.ApproximateGP):  # type: ignore[misc]
    """A Matérn 3/2 with trained inducing points and natural parameters."""

    def __init__(self, inducing: Any) -> None:
        """Start with the given inducing points."""
        count, inputs = inducing.shape
        q = gpytorch.variational.NaturalVariationalDistribution(count)
        super().__init__(gpytorch.variational.VariationalStrategy(self, inducing, q))
        matern = gpytorch.kernels.MaternKernel(1.5, ard_num_dims=inputs)
        # From a longer start, it takes the detail for noise and stays there.
        spacing = torch.cdist(inducing, inducing).kthvalue(2).values.median()
        matern.lengthscale = 3 * float(spacing)
        self.kernel = gpytorch.kernels.ScaleKernel(matern)

    def forward(self, x: Any) -> Any:
        """Return the prior."""
        return gpytorch.distributions.MultivariateNormal(x.new_zeros(len(x)), self.kernel(x))


def main() -> None:
    """Fit, predict and score."""
    request = json.loads(sys.argv[1])
    p = Problem.load(request["data"], request["model"])
    torch.manual_seed(request["seed"])
    random = np.random.default_rng(request["seed"])
    started = time.perf_counter()

    # Pixels share a unit. The mean starts at least squares, and is trained from there.
    spread = p.x.std(axis=0) if p.x.shape[1] <= FEW_INPUTS else p.x.std()
    offset = np.linalg.lstsq(p.terms, p.y)[0]
    residuals = p.y - p.terms @ offset
    size, center = residuals.std(), p.x.mean(axis=0)
    x, test_x = (torch.tensor((inputs - center) / spread) for inputs in (p.x, p.test_x))
    y, terms = torch.tensor(residuals / size), torch.tensor(p.terms)
    sample = x[random.permutation(len(x))[:10_000]].numpy()
    model = SVGP(
        torch.tensor(kmeans2(sample, INDUCING, minit="points", rng=random)[0])
    ).double()
    noise = gpytorch.likelihoods.GaussianLikelihood().double()
    noise.noise = 0.1
    coefficients = torch.zeros(terms.shape[1], dtype=torch.double, requires_grad=True)

    bound = gpytorch.mlls.VariationalELBO(noise, model, len(y))
    points = model.variational_strategy.inducing_points
    others = [each for each in model.hyperparameters() if each is not points]
    groups = [
        {"params": [*others, *noise.parameters()], "lr": 0.05},
        {"params": [points, coefficients], "lr": 0.003},
    ]
    optimizers = [
        gpytorch.optim.NGD(model.variational_parameters(), len(y), lr=0.1),
        torch.optim.Adam(groups),
    ]
    schedules = [torch.optim.lr_scheduler.CosineAnnealingLR(o, STEPS) for o in optimizers]
    for _ in range(STEPS):
        rows = torch.randint(len(y), (BATCH,))
        (-bound(model(x[rows]), y[rows] - terms[rows] @ coefficients)).backward()
        for optimizer, schedule in zip(optimizers, schedules, strict=True):
            optimizer.step()
            optimizer.zero_grad()
            schedule.step()

    model.eval()
    with torch.no_grad():
        parts = [noise(model(rows)) for rows in test_x.split(2048)]
        mean = size * torch.cat([part.mean for part in parts]).numpy()
        sd = size * torch.cat([part.stddev for part in parts]).numpy()
        mean += p.test_terms @ (offset + size * coefficients.numpy())
    print(json.dumps({**p.score(mean, sd), "seconds": time.perf_counter() - started}))


if __name__ == "__main__":
    main()
