"""Whether the prior lets a fit find that households do not differ in their price slope, and find it when they do."""

import numpy as np
import pandas as pd

import considerset as cs
from benchmarks.common import verdict
from considerset.model.simulate.panels import simulate_panel

VARIANTS = ["SCANNER_NO_SETS", "FULL_NO_SETS"]
SEEDS = range(3)


def intervals(true_sd: float, seed: int) -> pd.DataFrame:
    """Of the slope's sd, on a plain or a mixed logit's data. The slope is far enough below 0 for nearly all."""
    panel, truth = simulate_panel(500, 12, 12, clusters=0, beta=-1.5, random_sd=true_sd, seed=seed)
    result = cs.fit(panel, VARIANTS, chains=2, warmup=200, draws=500, seed=seed)
    rows = [result[name].summary().set_index("parameter").loc["random_sd[price]"] for name in VARIANTS]
    table = pd.DataFrame(rows)[["mean", "lower", "upper", "ess_bulk"]]
    return table.assign(variant=VARIANTS, true_sd=true_sd, among_these=np.std(truth.slopes), seed=seed)


def main() -> None:
    table = pd.concat([intervals(true_sd, seed) for true_sd in (0.0, 0.5) for seed in SEEDS], ignore_index=True)
    print(table.round(2).to_string(index=False))
    ours = table[table["variant"] == VARIANTS[0]]
    lowest = ours.loc[ours["true_sd"] == 0, "lower"].max()
    print("with no spread, the highest lower end:", verdict(lowest, "below 0.15", lowest < 0.15))
    spread = ours[ours["true_sd"] > 0]
    covered = spread["true_sd"].between(spread["lower"], spread["upper"]).mean()
    print("with one, the share of intervals that cover it:", verdict(covered, "all", covered == 1))


if __name__ == "__main__":
    main()
