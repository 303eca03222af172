"""Compare pdsurv with its peers: each in its own process, under a memory cap and a time limit."""

from __future__ import annotations

import argparse
import math
import resource
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from entrants import ENTRANTS
from workloads import SCALED_FROM, WORKLOADS, Workload

HERE = Path(__file__).parent
MEMORY_CAP, TIME_LIMIT = 8 * 2**30, 30
ROUNDS = 5
# The most that ten times the rows may multiply the first call's time, a repeated call's, and memory.
GROWTH = 15, 15, 10
GROWN = "pdsurv with ten times the rows"
# Peers that do not join round-off ties differ by about this much on continuous times.
AGREEMENT = 1e-4


@dataclass(frozen=True)
class Run:
    seconds: float = math.inf
    first: float = math.inf
    peak: float = math.nan
    answer: float = math.nan
    failure: str = ""

    def describe(self, answer: float) -> str:
        if self.failure:
            return self.failure
        memory = "" if math.isnan(self.peak) else f", {self.peak / 2**20:,.0f} MB"
        agrees = math.isclose(self.answer, answer, rel_tol=AGREEMENT)
        return duration(self.seconds) + memory + ("" if agrees else f" (gives {self.answer:.6g}, not {answer:.6g})")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"


def cap_memory() -> None:
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))


def launch(command: list[str | Path]) -> Run:
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIME_LIMIT, preexec_fn=cap_memory)
    except subprocess.TimeoutExpired:
        return Run(failure=f"over {TIME_LIMIT} s")
    if done.returncode == 0:
        return Run(*map(float, done.stdout.split()[-4:]))
    for sign, failure in (
        ("NotImplementedError", "no such call"),
        ("ModuleNotFoundError", "not installed"),
        ("no package called", "not installed"),
        ("MemoryError", "out of memory"),
        ("allocat", "out of memory"),
    ):
        if sign in done.stderr:
            return Run(failure=failure)
    print(done.stderr, file=sys.stderr)
    return Run(failure="failed")


def run(workload: Workload, entrants: list[str], lifelines_python: str) -> dict[str, Run]:
    """Everyone once; then pdsurv, at both sizes, and the fastest peer in turn, because a machine's speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        data, arrays = Path(folder, "data.npz"), workload.arrays()
        np.savez(data, **arrays)
        big, grown = Path(folder, "big.npz"), [GROWN] * (workload.rows >= SCALED_FROM)
        if grown:
            np.savez(big, **replace(workload, rows=10 * workload.rows).arrays())
        if "R" in entrants:
            pd.DataFrame(arrays).to_csv(data.with_suffix(".csv"), index=False)

        def measure(entrant: str) -> Run:
            if entrant == "R":
                return launch(["Rscript", HERE / "measure.R", workload.task, workload.labels, data.with_suffix(".csv")])
            python = lifelines_python if entrant == "lifelines" else sys.executable
            library, path = ("pdsurv", big) if entrant == GROWN else (entrant, data)
            return launch([python, HERE / "measure.py", library, workload.task, workload.labels, path])

        runs = {entrant: measure(entrant) for entrant in (*entrants, *grown)}
        leaders = [entrants[0], *grown, *sorted(entrants[1:], key=lambda peer: runs[peer].seconds)[:1]]
        for entrant in leaders * (ROUNDS - 1):
            best, again = runs[entrant], measure(entrant)
            runs[entrant] = replace(min(best, again, key=lambda each: each.seconds), first=min(best.first, again.first))
    return runs


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def main() -> None:
    everyone = [*list(ENTRANTS)[1:], *["R"] * bool(shutil.which("Rscript"))]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", default=list(WORKLOADS), choices=WORKLOADS)
    parser.add_argument("--peers", nargs="+", default=everyone, choices=everyone)
    parser.add_argument("--lifelines-python", default=sys.executable, help="lifelines needs pandas 2")
    options = parser.parse_args()

    print(row("workload", "pdsurv", *options.peers), row(*["---"] * (2 + len(options.peers))), sep="\n")
    ratios = [row("workload", "fastest peer", "its time ÷ pdsurv's", "target"), row(*["---"] * 4)]
    growth = [row("workload", "with ten times the rows", "first call", "repeated", "memory"), row(*["---"] * 5)]
    for name in options.workloads:
        workload = WORKLOADS[name]
        runs = run(workload, ["pdsurv", *options.peers], options.lifelines_python)
        ours, big = runs.pop("pdsurv"), runs.pop(GROWN, None)
        print(row(workload.title, *(each.describe(ours.answer) for each in (ours, *runs.values()))), flush=True)
        fastest = min(runs, key=lambda peer: runs[peer].seconds)
        ratio = runs[fastest].seconds / ours.seconds
        target = (
            "" if workload.target is None else f"{workload.target:g}×{'' if ratio >= workload.target else ' MISSED'}"
        )
        ratios.append(row(workload.title, fastest, f"{ratio:.{2 if ratio < 1 else 1}f}×", target))
        if big is not None:
            grown = big.first / ours.first, big.seconds / ours.seconds, big.peak / max(ours.peak, 1)
            factors = (f"{by:.1f}×{' MISSED' if by > most else ''}" for by, most in zip(grown, GROWTH, strict=True))
            growth.append(row(workload.title, big.describe(big.answer), *factors))
    print("", *ratios, "", *growth, sep="\n")


if __name__ == "__main__":
    main()
