"""Our MNL_R posterior beside xlogit's mixed logit with item intercepts, on one panel. Needs `.[benchmark]`."""

import argparse
import tempfile
import time

import numpy as np
import pandas as pd
from xlogit import MixedLogit

from benchmarks.common import machine, verdict
from considerset.config.sampler import SamplerSettings
from considerset.fitting.diagnostics import read_summary
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.panel.panel import Panel

EFFECTIVE_SIZE = 400


def ours(panel: Panel) -> pd.DataFrame:
    """Four chains in this process, extended until every parameter's effective size is enough."""
    draws = 250
    with tempfile.TemporaryDirectory() as folder:
        while True:
            fit_model(panel, "MNL_R", folder, sampler=SamplerSettings(warmup=200, draws=draws))
            summary = read_summary(folder).set_index("parameter")
            if summary["ess_bulk"].min() >= EFFECTIVE_SIZE:
                print(f"ours: 4 chains of 200 + {draws}, least effective size {summary['ess_bulk'].min():.0f}")
                return summary
            draws += 125


def theirs(panel: Panel, points: int) -> pd.DataFrame:
    occasions, items = panel.occasions, len(panel.items)
    item = np.tile(np.arange(items), len(occasions))
    names = ["beta[price]", *(f"delta[{label}]" for label in panel.items[:-1])]
    model = MixedLogit()
    model.fit(
        X=np.c_[panel.values[occasions["market"], 0].ravel(), np.eye(items)[item, :-1]],
        y=(item == np.repeat(occasions["choice"].to_numpy(), items)).astype(int),
        varnames=names,
        alts=item,
        ids=np.repeat(np.arange(len(occasions)), items),
        panels=np.repeat(occasions["subject"].to_numpy(), items),
        randvars={"beta[price]": "n"},
        n_draws=points,
        verbose=0,
    )
    print(f"xlogit: {points} Halton points, {model.total_iter} iterations, converged: {model.convergence}")
    estimates = pd.DataFrame({"mean": model.coeff_, "sd": model.stderr}, [*names, "random_sd[price]"])
    estimates.loc["random_sd[price]", "mean"] = abs(model.coeff_[-1])
    return estimates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=300)
    parser.add_argument("--items", type=int, default=20)
    parser.add_argument("--points", type=int, default=1000, help="xlogit's default")
    options = parser.parse_args()
    panel, _ = simulate_panel(options.subjects, options.items, 11.7, clusters=0, holdout=0)
    print(f"{machine()}\n{panel}")
    ours(simulate_panel(clusters=0, items=3)[0])  # compiles and imports, as xlogit's import is not timed either

    began = time.perf_counter()
    posterior = ours(panel)
    between = time.perf_counter()
    estimates = theirs(panel, options.points)
    ratio = (time.perf_counter() - between) / (between - began)
    print(f"ours {between - began:.1f} s, xlogit {ratio * (between - began):.1f} s")
    print("xlogit's time over ours:", verdict(ratio, "at least 20", ratio >= 20))
    both = estimates.add_suffix(" xlogit").join(posterior[["mean", "sd"]].add_suffix(" ours"))
    gaps = (both["mean ours"] - both["mean xlogit"]).abs() / both["sd ours"]
    print(both.loc[["beta[price]", "random_sd[price]"]].round(3))
    print(f"gaps in posterior sds: median {gaps.median():.2f}, largest {gaps.max():.2f} ({gaps.idxmax()})")


if __name__ == "__main__":
    main()
