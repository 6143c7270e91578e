"""How soon SCANNER's answers settle on real categories, whether two seeds agree, and its time beside MNL_RC's.

Each category of The Complete Journey gets the config that `init` writes for it. The folders are kept, so a second run
goes on where the first stopped.
"""

import argparse
import re
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import considerset as cs
from benchmarks.common import machine, paper_panel, verdict
from benchmarks.full import PAPER
from considerset.config.document import GAP
from considerset.config.run import load_config
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import settled_line, verdicts_of
from considerset.fitting.precision import monte_carlo_error
from considerset.fitting.stopping import stretches
from considerset.model.simulate.market import simulate_market
from considerset.panel.panel import Panel
from considerset.stages.job import open_job
from considerset.stages.pipeline import run_stage
from considerset.stages.settling import AnswerJudge
from considerset.starter import starter_config
from considerset_flows.cli.demo import prepare_demo

CATEGORIES = [
    "ECONOMY - MEAT",
    "MARGARINE  STICK",
    "BUTTER",
    "CATSUP",
    "SOUR CREAMS",
    "PAPER TOWELS",
    "PEANUT BUTTER",
    "BACON",
    "COLD CEREAL",
    "YOGURT",
]
"""From 16 products to over 100, of which `init` keeps 100."""
ANSWERS = ("predictions", "prices", "consideration")
MOST_DRAWS = 1500


class Fit(NamedTuple):
    panel: Panel
    draws: Draws
    judge: AnswerJudge


def fit_category(category: str, root: Path, seed: int) -> Fit:
    """SCANNER alone, until the three answers have settled. The overrides change no draw, but for the seed."""
    folder = root / re.sub(r"\W+", "-", category.lower())
    config = folder / "considerset.yaml"
    if not config.exists():
        prepare_demo(str(folder), category)
        proposed = starter_config(folder / "data", folder)
        config.write_text(proposed.replace(f"discount: {GAP}", "discount: []"))  # if it asks: the amounts are net
    overrides = [
        f"output=seed-{seed}",
        "model.variants=[SCANNER]",
        f"sampler.answers=[{', '.join(ANSWERS)}]",
        f"sampler.max_draws={MOST_DRAWS}",
        f"sampler.seed={seed}",
    ]
    with open_job(load_config(config, overrides)) as job:
        run_stage(job, "fit")
        draws = job.draws("SCANNER")
        return Fit(job.panel, draws, AnswerJudge(job.panel, draws.model, ANSWERS, job.config.analysis))


def first_looks(fit: Fit) -> dict[str, float]:
    """The draws at which each answer first held, and at which all three did. Infinite if that never came."""
    first = dict.fromkeys((*ANSWERS, "all three"), np.inf)
    for stretch in stretches(fit.draws.draws):
        verdicts = fit.judge(fit.draws.between(0, stretch.stop))
        holds = {answer: verdicts[answer].settled for answer in ANSWERS}
        holds["all three"] = all(holds.values())
        first |= {name: min(first[name], stretch.stop) for name in holds if holds[name]}
    return first


def settling(fits: dict[str, Fit]) -> None:
    rows: dict[str, dict[str, Any]] = {}
    for category, fit in fits.items():
        last = verdicts_of(fit.draws)["consideration"]
        rows[category] = {
            "items": len(fit.panel.items),
            "occasions": len(fit.panel.training),
            "warm-up": fit.draws.warmup,
            **first_looks(fit),
            "R-hat of consideration": round(last.r_hat, 2),
            "seconds": round(fit.draws.seconds),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"\nDraws until settled\n{table.to_string()}")
    share = np.isfinite(table["all three"]).mean()
    print(f"share of categories settled within {MOST_DRAWS:,} draws:", verdict(share, "at least 0.9", share >= 0.9))


def differences(first: Fit, second: Fit) -> dict[str, np.ndarray]:
    """By answer that has settled in both: each quantity's difference between them, in its Monte Carlo errors."""
    verdicts = [verdicts_of(fit.draws) for fit in (first, second)]
    quantities = [fit.judge.quantities(fit.draws) for fit in (first, second)]
    found = {}
    for answer in quantities[0]:
        if not all(each[answer].settled for each in verdicts):
            continue
        values = [np.column_stack([draws.ravel() for draws in each[answer].values()]) for each in quantities]
        error = np.hypot(*(monte_carlo_error(each, first.draws.chains) for each in values))
        gap = values[0].mean(axis=0) - values[1].mean(axis=0)
        found[answer] = gap[error > 0] / error[error > 0]
    return found


def agreement(pairs: dict[str, tuple[Fit, Fit]]) -> None:
    gaps = {(name, answer): np.abs(z) for name, pair in pairs.items() for answer, z in differences(*pair).items()}
    rows = {
        key: {"quantities": len(z), "root mean square": np.sqrt(np.mean(z**2)), "largest": z.max()}
        for key, z in gaps.items()
        if len(z)
    }
    print(f"\nDifferences between two seeds, in Monte Carlo errors\n{pd.DataFrame(rows).T.round(2).to_string()}")
    if rows:
        share = np.mean(np.concatenate(list(gaps.values())) <= 3)
        print("share within three errors:", verdict(share, "at least 0.97", share >= 0.97))


def time_to_settle() -> None:
    """Each model stops by its own rule: MNL_RC on its parameters, SCANNER on predictions and prices."""
    small = simulate_market(PAPER._replace(subjects=30, items=12, stores=2))[0]
    cs.fit(small, ["MNL_RC", "SCANNER"], factors=1, warmup=2, draws=2)  # so that loading the kernels is not timed
    for name, panel in (("without weeks", paper_panel()[0]), ("with weeks and a display", simulate_market(PAPER)[0])):
        print(f"\nThe paper's size, {name}: {panel}")
        seconds = {}
        for variant in ("MNL_RC", "SCANNER"):
            began = time.perf_counter()
            result = cs.fit(panel, variant, promotions=True, draws="auto")
            seconds[variant] = time.perf_counter() - began
            draws = Draws(result.folder / variant / "draws.zarr")
            print(f"{seconds[variant]:.0f} s for {draws.warmup} + {draws.draws} iterations. {settled_line(draws)}")
        ratio = seconds["SCANNER"] / seconds["MNL_RC"]
        print("SCANNER's time over MNL_RC's:", verdict(ratio, "at most 5", ratio <= 5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("categories", nargs="*", default=CATEGORIES, help="product categories or product types")
    parser.add_argument("--folder", type=Path, default=Path("runs/settling"), help="where data and fits are kept")
    parser.add_argument("--two-seeds", action="store_true", help="fit each again, and compare what has settled")
    parser.add_argument("--time", action="store_true", help="only time SCANNER and MNL_RC at the paper's size")
    options = parser.parse_args()
    print(machine())
    if options.time:
        time_to_settle()
        return
    fits = {}
    for category in options.categories:
        fits[category] = fit = fit_category(category, options.folder, seed=0)
        print(f"{category}, after {fit.draws.draws:,} draws. {settled_line(fit.draws)}", flush=True)
    settling(fits)
    if options.two_seeds:
        agreement({category: (fit, fit_category(category, options.folder, seed=1)) for category, fit in fits.items()})


if __name__ == "__main__":
    main()
