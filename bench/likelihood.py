"""The likelihood: beside fvGP and the paper, at ten million points, and its error."""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from common import (
    OUT,
    Array,
    Record,
    gp2scale,
    loglik,
    model,
    peer,
    radius_for,
    save,
    table,
    uniform,
    wendland,
)
from scipy import fft, ndimage

PHASES = ("covariance", "solve", "logdet_seconds", "likelihood", "gib")

# The points, the share of non-zeros and the seconds of the paper's timing table.
PAPER = [
    (50_000, 2.01e-5, 2.06),
    (50_000, 4.02e-5, 2.25),
    (50_000, 2.66e-4, 2.19),
    (100_000, 1.21e-5, 3.08),
    (100_000, 7.15e-5, 3.02),
    (100_000, 9.50e-5, 3.14),
    (200_000, 6.92e-6, 11.13),
    (200_000, 9.75e-5, 11.17),
    (200_000, 6.40e-4, 18.98),
]


def fvgp(data: Path, radius: float, batches: list[int], **more: object) -> Record:
    """Return fvGP's likelihood, with the quickest of the batch sizes."""
    request = {"data": str(data), "radius": radius, "noise": 0.01, "batches": batches}
    return peer("peer_fvgp.py", {**request, **more})


def note(side: str, n: int, seconds: float) -> None:
    """Keep a point of the plot of time against n."""
    path = OUT / "scaling.json"
    points = json.loads(path.read_text()) if path.exists() else {}
    points.setdefault(side, {})[str(n)] = seconds
    path.write_text(json.dumps(points))


def clustered(n: int) -> Array:
    """Return points in 40 clusters whose widths differ tenfold."""
    random = np.random.default_rng(3)
    which = random.integers(40, size=n)
    widths = np.geomspace(0.005, 0.05, 40)[which, None]
    return np.asarray(random.random((40, 2))[which] + widths * random.normal(size=(n, 2)))


def beside_fvgp() -> None:
    """Both sides by phase, on the same points."""

    def rows() -> Iterator[list[object]]:
        for name, x, radius, has_direct in [
            ("2 inputs", uniform(200_000, 2), radius_for(200_000, 2, 128), True),
            ("2 inputs, clustered", clustered(200_000), 0.004, True),
            ("3 inputs", uniform(50_000, 3), radius_for(50_000, 3, 60), True),
            ("3 inputs", uniform(10**6, 3), radius_for(10**6, 3, 60), False),
        ]:
            data, file = save("points", x), model("beside", wendland(radius))
            ours = loglik(data, file, "--solver", "cg", repeats=3)
            alone = loglik(data, file, "--solver", "cg", "--threads", 1, repeats=2)
            theirs = fvgp(data, radius, [len(x) // 16, len(x) // 6])
            # Where CHOLMOD does not fit, another set of probes stands in for it.
            flags = ["cholmod"] if has_direct else ["cg", "--seed", 2]
            exact = loglik(data, file, "--solver", *flags)["logdet"]
            for side, r in [("gp2scale", ours), ("one thread", alone), ("fvGP", theirs)]:
                error = f"{r['logdet'] - exact:,.1f}" + ("" if has_direct else "*")
                phases = [r[phase] for phase in PHASES]
                per_row = round(r["nnz"] / len(x))
                yield [name, len(x), per_row, side, *phases, error, f"{r['residual']:.0e}"]
                if x.shape[1] == 3 and r is not alone:
                    note(side, len(x), r["likelihood"])

    heads = ["Points", "n", "A row", "Side", "Assembly", "Solve", "Log-det", "Total"]
    table("Beside fvGP", [*heads, "GiB", "Log-det error", "Residual"], rows())

    data, radius = save("points", uniform(50_000, 2)), radius_for(50_000, 2, 128)
    file = model("all-pairs", wendland(radius, "all_pairs = true"))
    ours = loglik(data, file, "--solver", "cg", repeats=2)["covariance"]
    theirs = fvgp(data, radius, [1000], all_pairs=True)["covariance"]
    table("Every pair", ["gp2scale", "fvGP", "Ratio"], [[ours, theirs, theirs / ours]])


def paper() -> None:
    """The paper's nine timings, with core * (local + far) at its sparsities."""

    def rows() -> Iterator[list[object]]:
        for n, share, seconds in PAPER:
            others = share * n - 1  # a tenth of them come from two groups of two bumps
            radius = radius_for(n, 2, 0.9 * others)
            bump = radius_for(n, 2, (0.05 * others * n) ** 0.5 / 2)
            groups = [[[0.2, 0.2], [0.8, 0.7]], [[0.3, 0.8], [0.7, 0.2]]]
            text = (
                f'kernel = "core * (local + far)"\n{wendland(radius)}'
                '[kernels.core]\ntype = "matern"\nvariance = 1\nlength = 0.5\n'
                '[kernels.far]\ntype = "bump"\nvariance = 1\n'
            )
            for centers in groups:
                text += f"[[kernels.far.groups]]\ncenters = {centers}\n"
                text += f"radius = {bump}\namplitude = 1\nshape = 1\n"
            data, file = save("points", uniform(n, 2)), model("paper", text)
            ours = loglik(data, file, repeats=2)
            exact = loglik(data, file, "--solver", "cholmod")["logdet"]
            spec = {"groups": groups, "radius": bump, "length": 0.5}
            theirs = fvgp(data, radius, [n // 8], bumps=spec)
            row: list[object] = [n, ours["nnz"] / n, seconds, ours["solver"]]
            for r in (ours, theirs):
                row += [r["covariance"], r["likelihood"], r["gib"]]
                row.append(f"{r['logdet'] - exact:,.1f}")
            yield row

    side = ["Assembly", "Total", "GiB", "Log-det error"]
    heads = ["n", "A row", "Paper", "Solver", *side, *(f"fvGP {s}" for s in side)]
    table("The paper's table", heads, rows())


def ten_million() -> None:
    """One and ten million points from CSV files, and prediction."""

    def rows() -> Iterator[list[object]]:
        for n in (10**6, 10**7):
            data, points, folder = OUT / "large.csv", OUT / "new.csv", OUT / "large-run"
            gp2scale("generate", "smooth3d", "-n", n, "--out", data)
            gp2scale("generate", "smooth3d", "-n", n // 100, "--seed", 2, "--out", points)
            file = model("large", wendland(radius_for(n, 3, 60)))
            r = loglik(data, file)
            if n > 10**6:
                note("gp2scale", n, r["likelihood"])
            gp2scale("train", data, "--model", file, "--out", folder, "--force")
            p = gp2scale("predict", folder, points, "--out", OUT / "predicted.csv")
            data.unlink()
            yield [n, r["read"], *(r[phase] for phase in PHASES), p.seconds, p.gib]

    heads = ["n", "Read", "Assembly", "Solve", "Log-det", "Total", "GiB"]
    table("Ten million points", [*heads, "Predict n/100", "GiB"], rows())


def simulate(x: Array, radius: float, noise: float) -> Array:
    """Return a draw from the model, by circulant embedding on a fine grid."""
    inputs, side = x.shape[1], 1 + radius
    cells = {2: 4096, 3: 256}[inputs]
    lags = np.minimum(np.arange(cells), cells - np.arange(cells)) * side / cells
    squares = sum(np.ix_(*[(lags / radius) ** 2] * inputs))
    t = np.minimum(np.sqrt(squares), 1)
    spectrum = fft.rfftn((1 - t) ** 8 * (32 * t**3 + 25 * t**2 + 8 * t + 1)).real
    random = np.random.default_rng(4)
    white = fft.rfftn(random.normal(size=t.shape))
    field = fft.irfftn(np.sqrt(np.maximum(spectrum, 0)) * white, t.shape)
    values = ndimage.map_coordinates(field, x.T * cells / side, mode="grid-wrap")
    return np.asarray(values + random.normal(0, noise**0.5, len(x)))


def accuracy_row(n: int, inputs: int, per_row: int, noise: float) -> list[object]:
    """Compare Lanczos with CHOLMOD at the truth, and a standard deviation away."""
    x, radius = uniform(n, inputs), radius_for(n, inputs, per_row)
    data = save("points", x, simulate(x, radius, noise))

    def at(offset: Array, solver: str) -> Record:
        v, r, s = np.array([1, radius, noise]) * np.exp(offset)
        file = model("accuracy", wendland(r, variance=v), s)
        return loglik(data, file, "--solver", solver)

    # The posterior's curvature in the logarithms of variance, radius and noise.
    h, zero = 0.005 * np.eye(3), np.zeros(3)
    base, curvature = at(zero, "cg"), np.zeros((3, 3))
    ups = [at(step, "cg")["loglik"] for step in h]
    for i, j in combinations_with_replacement(range(3), 2):
        bend = at(h[i] + h[j], "cg")["loglik"] - ups[i] - ups[j] + base["loglik"]
        curvature[i, j] = curvature[j, i] = -bend / 0.005**2
    values, axes = np.linalg.eigh(curvature)
    away = axes @ values**-0.5 / 3**0.5  # equally along each principal axis

    exact = at(zero, "cholmod")
    change = at(away, "cg")["loglik"] - base["loglik"]
    exact_change = at(away, "cholmod")["loglik"] - exact["loglik"]
    error = base["logdet"] - exact["logdet"]
    row: list[object] = [n, inputs, round(base["nnz"] / n), noise, base["iterations"]]
    return [*row, error, base["logdet_se"], abs(error) / n, abs(change - exact_change)]


def accuracy() -> None:
    """The log-determinant's error on three matrices."""
    cases = [(200_000, 2, 128, 0.01), (200_000, 3, 60, 0.01), (50_000, 2, 400, 0.001)]
    heads = ["n", "Inputs", "A row", "Noise", "Steps", "Error", "Standard error"]
    heads += ["Error a point", "Error in a difference"]
    table("Lanczos against CHOLMOD", heads, (accuracy_row(*case) for case in cases))
