"""How long report.html and its tables take at the paper's size, beside one pass over the stored states.

python -m benchmarks.report [--subjects 1880] [--items 101] [--draws 1000] [--variants MNL_R MNL_RC]
"""

import argparse
import tempfile
import time
from pathlib import Path

from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.holdout import predict
from considerset.analysis.price.elasticities import price_response
from considerset.config.report import ReportSettings
from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.export import write_table
from considerset.fitting.fit import fit_model
from considerset.model.simulation import simulate_panel
from considerset.panel.panel import Panel
from considerset.report.page import write_report
from considerset.summaries import MAX_SNAPSHOTS

TARGET_SECONDS = 30


def store_results(panel: Panel, draws: Draws) -> None:
    """What the stages before the report leave."""
    tables = predict(panel, draws)._asdict()
    tables["checks"] = predictive_checks(panel, draws)
    tables |= price_response(panel, draws)._asdict()
    for stem, table in tables.items():
        write_table(table, draws.path.parent / stem)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=1880)
    parser.add_argument("--items", type=int, default=101)
    parser.add_argument("--draws", type=int, default=1000, help="per chain, after as many of warm-up")
    parser.add_argument("--variants", nargs="+", default=["MNL_R", "MNL_RC"])
    options = parser.parse_args()
    panel, _ = simulate_panel(options.subjects, options.items, occasions=11.5, clusters=6)
    sampler = SamplerSettings(warmup=options.draws, draws=options.draws)
    with tempfile.TemporaryDirectory() as folder:
        fits = [fit_model(panel, name, Path(folder, name), sampler=sampler) for name in options.variants]
        for draws in fits:
            store_results(panel, draws)
        start = time.perf_counter()
        states = sum(len(batch.number) for draws in fits for batch in draws.snapshots(limit=MAX_SNAPSHOTS))
        reading = time.perf_counter() - start
        start = time.perf_counter()
        page = write_report(folder, panel, options.variants, ReportSettings())
        seconds = time.perf_counter() - start
        print(f"{panel}; {', '.join(options.variants)}; {states:,} stored states read")
        print(f"report: {seconds:.1f} s (target at the paper's size: under {TARGET_SECONDS} s)")
        print(f"  {seconds / reading:.1f} times one pass over the stored states ({reading:.2f} s)")
        print(f"  {seconds / sum(draws.seconds for draws in fits):.2f} times the sampling")
        print(f"  page of {page.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
