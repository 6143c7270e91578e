"""Two local workers as one team and as two, against two separate one-thread fits side by side."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.common import machine, verdict
from considerset.config.sampler import ClusterSettings, SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.model.simulate.market import Market, simulate_market
from considerset.workers import Workers

TARGET = 0.85


def seconds(variant: str, subjects: int, draws: int, chains: int, cluster: ClusterSettings) -> float:
    """Of sampling and storing, for so many draws after a short start that has loaded the kernels."""
    panel, _ = simulate_market(Market(subjects=subjects, items=101, occasions=11.7, stores=239))
    with tempfile.TemporaryDirectory() as folder, Workers(cluster) as workers:

        def fit(length: int) -> float:
            sampler = SamplerSettings(chains=chains, warmup=50, draws=length, start_clusters=6)
            return fit_model(panel, variant, folder, sampler=sampler, workers=workers).seconds

        start = fit(10)
        return fit(10 + draws) - start


def compare(variant: str, subjects: int, draws: int) -> None:
    one_thread = ClusterSettings(workers=0, threads=1)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        halves = [pool.submit(seconds, variant, subjects, draws, 2, one_thread) for _ in range(2)]
        apart = max(half.result() for half in halves)
    print(f"{variant}, {subjects:,} subjects: two fits of two chains side by side take {apart:.1f} s")
    for teams in (1, "auto"):
        share = apart / seconds(variant, subjects, draws, 4, ClusterSettings(workers=2, teams=teams))
        print(f"  teams: {teams}, share of that speed:", verdict(share, f"at least {TARGET}", share >= TARGET))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=1880)
    parser.add_argument("--draws", type=int, default=490)
    parser.add_argument("--variants", nargs="+", default=["MNL_RC", "SCANNER"])
    arguments = parser.parse_args()
    print(machine())
    for name in arguments.variants:
        compare(name, arguments.subjects, arguments.draws)
