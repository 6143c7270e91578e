"""The estimates of the second stage, and whether its chains can be believed."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.demand.store import SUMMARY, DemandDraws, stored_demand
from considerset.draws.store import Draws
from considerset.fitting.diagnostics import mixing
from considerset.fitting.verdict import Verdict, judge_draws
from considerset.storage import read_parquet
from considerset.summaries import summarize_one

_SCALARS = ("mean", "group_sd", "household_sd", "spell_sd", "dispersion")
_UNIFORM_SD = math.sqrt(1 / 12)


def summarise(demand: DemandDraws) -> pd.DataFrame:
    """A row per parameter. Those that the answers hang on, the coefficients, are `judged`."""
    return pd.DataFrame(
        {"parameter": name} | summarize_one(values) | mixing(values) | {"judged": judged}
        for name, values, judged in _parameters(demand)
    )


def _parameters(demand: DemandDraws) -> Iterator[tuple[str, Floats, bool]]:
    for part, names in demand.coefficients.items():
        coefficients = demand.read(f"{part}/coefficients")
        for place, name in enumerate(names):
            yield f"{part}[{name}]", coefficients[..., place], True
        for name in _SCALARS:
            yield f"{part}_{name}", demand.read(f"{part}/{name}"), False
    yield "incidence_persistence", demand.read("incidence/persistence"), False


def verdict_on(demand: DemandDraws) -> Verdict:
    """On the coefficients."""
    names = [f"{part}[{name}]" for part, names in demand.coefficients.items() for name in names]
    values = np.concatenate([demand.read(f"{part}/coefficients") for part in demand.coefficients], axis=2)
    return judge_draws("demand", names, values)


def read_summary(demand: DemandDraws) -> pd.DataFrame:
    return read_parquet(demand.folder / SUMMARY)


def learned_of_appeal(summary: pd.DataFrame) -> float:
    """The share of the prior's variance of φ that the data have removed."""
    sd = summary.set_index("parameter").loc["incidence[appeal]", "sd"]
    return max(1 - (sd / _UNIFORM_SD) ** 2, 0.0)


def demand_warnings(draws: Draws) -> list[str]:
    """What is wrong with the chains of a fit's second stage, if it has one."""
    demand = stored_demand(draws)
    if demand is None or (verdict := verdict_on(demand)).settled:
        return []
    finding = "Its chains are too short to judge."
    if verdict.worst:
        finding = (
            f"R-hat is up to {verdict.r_hat:.2f}, and the effective size down to {verdict.ess:.0f} ({verdict.worst})."
        )
    return [
        f"{draws.variant}: whole demand has not settled. {finding} Set `demand.draws` above {demand.draws}; the fit "
        "goes on from where it stopped."
    ]
