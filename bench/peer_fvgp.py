"""Time fvGP on one request, through its own functions. It is run as a peer only."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from common import Array, Record
from distributed import Client
from fvgp import GP, gp_lin_alg, kernels
from fvgp.gp2Scale_covariance import distributed_covariance
from scipy import sparse
from scipy.spatial import cKDTree

Kernel = Callable[[Array, Array, Array], Any]


def with_bumps(spec: Record) -> Kernel:
    """Return core * (local + far), evaluating the core only at the non-zeros."""

    def features(x: Array) -> Any:
        columns = []
        for centers in spec["groups"]:
            squares = ((x[:, None] - np.array(centers)) ** 2).sum(2) / spec["radius"] ** 2
            inside = np.minimum(squares, 1 - 1e-12)
            columns.append(np.where(squares < 1, np.exp(1 - 1 / (1 - inside)), 0).sum(1))
        return sparse.csr_matrix(np.column_stack(columns))

    def kernel(x1: Array, x2: Array, p: Array) -> Any:
        local = kernels.wendland_anisotropic_gp2Scale_cpu_sparse(x1, x2, p)
        k = sparse.coo_matrix(local + features(x1) @ features(x2).T)
        s = np.sqrt(3) * np.linalg.norm(x1[k.row] - x2[k.col], axis=1) / spec["length"]
        k.data *= (1 + s) * np.exp(-s)
        return k

    return kernel


def likelihood(request: Record, x: Array, y: Array, client: Client) -> Record:
    """Time each phase of one likelihood."""
    kernel: Kernel = kernels.wendland_anisotropic_gp2Scale_cpu_sparse
    if request.get("all_pairs"):
        kernel = kernels.wendland_anisotropic_gp2Scale_cpu
    if "bumps" in request:
        kernel = with_bumps(request["bumps"])
    p, n = np.array([1.0] + [request["radius"]] * x.shape[1]), len(x)
    points = client.scatter(x, broadcast=True)

    def assemble(rows: int, batch: int) -> tuple[float, Any]:
        started = time.perf_counter()
        k = distributed_covariance(
            client, kernel, p, points, rows, points, rows, batch, symmetric=True
        )
        return time.perf_counter() - started, k

    assemble(2000, 500)  # the workers' imports are not timed
    seconds, k = min(
        (assemble(n, batch) for batch in request["batches"]), key=lambda pair: pair[0]
    )
    result = {"covariance": seconds, "nnz": k.nnz}
    if request.get("all_pairs"):
        return result
    k = (k + request["noise"] * sparse.identity(n)).tocsr()
    started = time.perf_counter()
    alpha = np.ravel(gp_lin_alg.calculate_sparse_minres(k, y))
    solved = time.perf_counter()
    result["logdet"] = float(gp_lin_alg.calculate_random_logdet(k, "cpu"))
    result["solve"] = solved - started
    result["logdet_seconds"] = time.perf_counter() - solved
    result["likelihood"] = seconds + result["solve"] + result["logdet_seconds"]
    result["residual"] = float(np.linalg.norm(y - k @ alpha) / np.linalg.norm(y))
    return result


def rough_wendland(x1: Array, x2: Array, p: Array) -> Any:
    """The Wendland of smoothness 0 in two inputs, as a sparse block."""
    trees = cKDTree(x1 / p[1:3]), cKDTree(x2 / p[1:3])
    pairs = trees[0].sparse_distance_matrix(trees[1], 1, output_type="ndarray")
    values = p[0] * (1 - pairs["v"]) ** 2
    return sparse.coo_matrix((values, (pairs["i"], pairs["j"])), (len(x1), len(x2)))


def chain(request: Record, x: Array, y: Array, client: Client) -> Record:
    """Run fvGP's MCMC from the given start, within the given bounds."""
    start = np.array(request["start"])
    gp = GP(
        x,
        y,
        init_hyperparameters=start,
        kernel_function=rough_wendland,
        noise_function=lambda points, p: np.full(len(points), p[3]),
        gp2Scale=True,
        dask_client=client,
        gp2Scale_batch_size=5000,
        linalg_mode="sparseMINRES",
    )
    started = time.perf_counter()
    gp.train(
        hyperparameter_bounds=np.array(request["bounds"]),
        init_hyperparameters=start,
        method="mcmc",
        max_iter=request["iterations"],
    )
    return {
        "seconds": time.perf_counter() - started,
        "draws": np.asarray(gp.mcmc_info["x"]).tolist(),
    }


def main() -> None:
    """Answer the request in the first argument."""
    request = json.loads(sys.argv[1])
    data = np.load(request["data"])
    order = cKDTree(data["x"]).indices  # its blocks are then compact; not timed
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        work = chain if "bounds" in request else likelihood
        result = work(request, data["x"][order], data["y"][order], client)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
