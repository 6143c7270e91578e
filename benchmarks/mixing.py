"""How well MNL_RC mixes with default settings, beside the paper's algorithm, and whether chains find the clusters."""

import argparse
import tempfile
import time

import numpy as np
import pandas as pd

from benchmarks.common import cereal_by_pack, machine, paper_panel, verdict
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.diagnostics import judged, read_summary
from considerset.fitting.fit import fit_model
from considerset.model.design.specify import specify
from considerset.panel.panel import Panel
from considerset.sampler.engine.prepare import prepare
from considerset.sampler.engine.shard import Shard
from considerset.sampler.sampler import Sampler


def measure(panel: Panel, settings: SamplerSettings) -> pd.Series:
    """Inefficiency is draws per effective draw (bulk), over β, δ and D. Time is that of the draws alone."""
    clock = {}
    with tempfile.TemporaryDirectory() as folder:
        draws = fit_model(
            panel,
            "MNL_RC",
            folder,
            sampler=settings,
            progress=lambda _, done, __: clock.update({done: time.perf_counter()}),
        )
        summary, clusters = read_summary(folder), draws.read("n_large_clusters").mean(axis=1)
    summary = judged(summary)
    total, seconds = settings.chains * settings.draws, clock[max(clock)] - clock[settings.warmup]
    return pd.Series(
        {
            "ms per chain and iteration": 1e3 * seconds / total,
            "median inefficiency": (total / summary["ess_bulk"]).median(),
            "worst inefficiency": total / summary["ess_bulk"].min(),
            "worst R-hat": summary["r_hat"].max(),
            "worst effective draws per s": summary["ess_bulk"].min() / seconds,
            "clusters above 1%, least of the chains": clusters.min(),
            "clusters above 1%, most of the chains": clusters.max(),
        }
    )


def compare(name: str, panel: Panel, speed_up: int, seed: int, paper_chains: int) -> None:
    ours = measure(panel, SamplerSettings(seed=seed))
    table = pd.DataFrame({"fast": ours})
    if paper_chains:
        table["paper"] = measure(panel, SamplerSettings(seed=seed, method="paper", chains=paper_chains))
    print(f"\n{name}: {panel}\n{table.round(3)}")
    for figure, limit in (("worst inefficiency", 15), ("median inefficiency", 5), ("worst R-hat", 1.02)):
        print(f"{figure}:", verdict(ours[figure], f"at most {limit}", ours[figure] <= limit))
    if paper_chains:
        ratio = table.loc["worst effective draws per s"].pipe(lambda row: row["fast"] / row["paper"])
        print(
            "effective draws per s, fast over paper:",
            verdict(ratio, f"at least {speed_up}", ratio >= speed_up),
        )


def from_one_cluster(panel: Panel, seed: int) -> None:
    settings = SamplerSettings(start_clusters=1, seed=seed)
    sampler = Sampler(prepare(panel, specify(panel, "MNL_RC", ModelSettings(), PriorSettings())), settings)
    checkpoint = sampler.start()
    shard = Shard(sampler.problem.choices, checkpoint.population)
    counts = []
    for done in range(1, 2001):
        checkpoint = sampler.advance(shard, checkpoint, done).checkpoint
        counts.append([(chain.mixture.sizes > 0.01 * len(panel.subjects)).sum() for chain in checkpoint.chains])
    found = np.array(counts) >= 6
    first = np.where(found.any(axis=0), found.argmax(axis=0) + 1, np.inf)
    print(f"\nfrom one cluster, the chains reach six at iterations {first} and end with {np.array(counts[-1])}")
    print("the slowest:", verdict(first.max(), "at most 2,000", first.max() <= 2000))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--paper-chains", type=int, default=4, help="0 leaves the paper's algorithm out")
    options = parser.parse_args()
    print(machine())
    simulated, _ = paper_panel(seed=options.seed)
    compare("simulated", simulated, 10, options.seed, options.paper_chains)
    compare("cereal", cereal_by_pack(), 5, options.seed, options.paper_chains)
    from_one_cluster(simulated, options.seed)


if __name__ == "__main__":
    main()
