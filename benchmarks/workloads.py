"""The seeded data of each workload, and the ratio to the fastest peer that pdsurv must reach on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Workload:
    title: str
    task: str = "logrank"
    rows: int = 1_000_000
    groups: int = 2
    whole_days: bool = True
    layers: int = 0  # strata, or `by` values
    labels: str = "integer"
    shuffled: bool = False
    columns: int = 0
    target: float | None = None

    def arrays(self, seed: int = 0) -> dict[str, np.ndarray]:
        """Exponential times with uniform censoring over ten years; about 70% are events."""
        rng = np.random.default_rng(seed)
        group = rng.integers(self.groups, size=self.rows)
        extra = {}
        log_hazard = 0.05 * (group % 2)
        if self.task == "cox":
            extra = {f"x{i}": rng.normal(size=self.rows) for i in range(self.columns)}
            log_hazard = 0.1 * sum(extra.values())
        elif self.task == "screen":
            extra = {f"x{i}": (rng.random(self.rows) < 0.3).astype(np.int8) for i in range(self.columns)}
        elif self.shuffled:
            extra = {"layer": rng.integers(self.layers, size=self.rows)}
        elif self.layers:
            extra = {"layer": np.arange(self.rows) * self.layers // self.rows}
        death, end = rng.exponential(1000 * np.exp(-log_hazard)), rng.uniform(0, 3650, self.rows)
        time = np.minimum(death, end)
        event = (death <= end).astype(np.int64)
        return {"time": np.ceil(time) if self.whole_days else time, "event": event, "group": group} | extra


WORKLOADS = {
    "days": Workload("1M rows, 2 groups, whole days", target=6),
    "continuous": Workload("1M rows, 2 groups, continuous times", whole_days=False, target=2),
    "strata": Workload("1M rows, 4 groups, 1,000 strata", "strata", groups=4, layers=1000, shuffled=True, target=2.5),
    "by": Workload("1,000 tests of 1,000 rows", "by", layers=1000, target=2),
    "curve": Workload("Kaplan-Meier table, 1M continuous times", "curve", whole_days=False, target=1),
    "small": Workload("200 rows", rows=200, target=0.2),
    "cox": Workload("Cox, 100,000 rows, 10 covariates", "cox", rows=100_000, columns=10, target=2),
    "screen": Workload("Screen, 1,000 rows × 2,000 flags", "screen", rows=1000, columns=2000, target=10),
    "text": Workload("1M rows, text labels", labels="text"),
    "categorical": Workload("1M rows, categorical labels", labels="categorical"),
    "by-shuffled": Workload("1,000 tests, rows in random order", "by", layers=1000, shuffled=True),
    "weighted": Workload("1M rows, Fleming-Harrington rho=1", "weighted"),
    "groups": Workload("1M rows, 50 groups, whole days", groups=50),
    "groups-continuous": Workload("1M rows, 50 groups, continuous times", groups=50, whole_days=False),
}
# Workloads of this many rows or more run again with ten times as many, by pdsurv alone.
SCALED_FROM = 100_000
