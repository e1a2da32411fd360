"""Run the examples on the benchmark data, beside the peers, and print one table.

Arguments pick what to run: a set ("housing"), one of its rows ("housing/Vecchia"), one
seed of that ("housing/Vecchia/1"), or "table" for nothing. The rest of the table comes
from earlier runs, if there are any.
"""

from __future__ import annotations

import json
import os
import re
import statistics
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from common import OUT, ROOT, Record, gp2scale, peer, table
from problems import data_file

RESULTS = OUT / "experiments"
PEERS = {"Vecchia": "peer_gpboost.py", "SVGP": "peer_gpytorch.py"}
DEFAULT = "default"  # the row for `train` with no model file and no flag


@dataclass
class Experiment:
    """A data set, and its rows: examples, the default, and peers."""

    data: str
    rows: list[str]
    paper: Record = field(default_factory=dict)
    repeats: int = 1

    def seeds(self, row: str) -> range:
        """Return a row's seeds. Only the first row is repeated."""
        return range(1, 1 + (self.repeats if row == self.rows[0] else 1))


EXPERIMENTS = [
    Experiment(
        "synthetic1d",
        ["synthetic1d", DEFAULT, *PEERS],
        {"rmse": 0.107, "crps": 0.06},
        repeats=5,
    ),
    Experiment(
        "topography",
        ["topography", "topography-bumps", DEFAULT, *PEERS],
        {"rmse": 136.1, "crps": 63.8},
        repeats=3,
    ),
    Experiment("housing", ["housing", *PEERS], {"rmse": 0.49, "crps": 0.27}),
    # Vecchia's search for neighbours is not made for 784 inputs.
    Experiment("mnist", ["mnist", "mnist-l1", "SVGP"], {"brier": 0.018}),
    Experiment("stations", ["stations", *PEERS], {"rmse": 2.85}),
    Experiment("uscrn", ["uscrn", *PEERS]),
    Experiment("satellite", ["satellite", DEFAULT, *PEERS]),
]


def example(name: str) -> Path:
    """Return an example's model file."""
    return ROOT / "examples" / f"{name}.toml"


def flags(name: str) -> list[str]:
    """Return the flags that an example's file says to train it with."""
    found = re.search(r"^# Flags:(.*)", example(name).read_text(), re.MULTILINE)
    return found[1].split() if found else []


def ours(data: str, row: str, seed: int) -> Record:
    """Train, and only then score the test file."""
    run = RESULTS / f"{data}-{row}-{seed}"
    chosen = [] if row == DEFAULT else ["--model", example(row), *flags(row)]
    options = ["--out", run, "--force", "--json", "--seed", seed, *chosen]
    trained = gp2scale("train", data_file(data, "train"), *options)
    scored = gp2scale("score", run, data_file(data, "test"), "--json")
    seconds, gib = trained.seconds + scored.seconds, max(trained.gib, scored.gib)
    return {**scored.json, "seconds": seconds, "gib": gib, "summary": trained.json}


def measure(e: Experiment, row: str, seed: int) -> Record:
    """Run one row. A peer gets the first example's mean and transforms."""
    if row not in PEERS:
        return ours(e.data, row, seed)
    return peer(PEERS[row], {"data": e.data, "model": str(example(e.rows[0])), "seed": seed})


def saved(e: Experiment, row: str, seed: int) -> Path:
    """Return where a result is kept."""
    return RESULTS / f"{e.data}-{row}-{seed}.json"


def cell(results: list[Record], key: str, digits: int = 4) -> str:
    """Return a mean, with the standard deviation over seeds if there are several."""
    values = [result[key] for result in results if key in result]
    if not values:
        return ""
    spread = f" ± {statistics.stdev(values):.1g}" if len(values) > 1 else ""
    return f"{statistics.mean(values):.{digits}g}{spread}"


def lines(e: Experiment) -> Iterator[list[object]]:
    """Return a set's part of the table."""
    for row in e.rows:
        paths = [saved(e, row, seed) for seed in e.seeds(row)]
        if results := [json.loads(path.read_text()) for path in paths if path.exists()]:
            label = row if row in PEERS else f"**gp2scale**, {row}"
            scores = [cell(results, key) for key in ("rmse", "crps", "brier")]
            covered = statistics.mean(result["coverage95"] for result in results)
            seconds, gib = results[0]["seconds"], results[0]["gib"]
            yield [e.data, label, *scores, f"{covered:.3f}", round(seconds), f"{gib:.1f}"]
    if e.paper:
        scores = [cell([e.paper], key) for key in ("rmse", "crps", "brier")]
        yield [e.data, "the paper, on other rows", *scores, "", "", ""]


def main() -> None:
    """Run what the arguments name, or everything."""
    names = sys.argv[1:] or [e.data for e in EXPERIMENTS]
    runs = {
        f"{e.data}/{row}/{seed}/": (e, row, seed)
        for e in EXPERIMENTS
        for row in e.rows
        for seed in e.seeds(row)
    }
    for name in names:
        if name != "table" and not any(key.startswith(f"{name}/") for key in runs):
            sys.exit(f"unknown: {name}; the runs are: {' '.join(key[:-1] for key in runs)}")
    picked = [runs[key] for key in runs if any(key.startswith(f"{name}/") for name in names)]
    for path in (data_file(e.data, part) for e, _, _ in picked for part in ("train", "test")):
        if not path.exists():
            sys.exit(
                f"{path} is missing; set DATA to the folder that docs/results.md describes"
            )

    RESULTS.mkdir(parents=True, exist_ok=True)
    os.environ["GP2SCALE_HOME"] = str(OUT / "home")
    for e, row, seed in picked:
        print(f"running {e.data}/{row}/{seed}", file=sys.stderr, flush=True)
        saved(e, row, seed).write_text(json.dumps(measure(e, row, seed)))
    heads = ["Data", "Method", "RMSE", "CRPS", "Brier", "Coverage", "Seconds", "GiB"]
    table("Results", heads, (line for e in EXPERIMENTS for line in lines(e)))


if __name__ == "__main__":
    main()
