"""The table of estimates, and whether the chains can be believed."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.config.sampler import SETTLED
from considerset.draws.store import Draws
from considerset.fitting.faults import fault_warning, has_known_fault
from considerset.fitting.precision import Mixing
from considerset.fitting.remedies import remedy_for, warning_about, which_hold
from considerset.fitting.verdict import Verdict, judge_figures, needed_of, read_verdicts
from considerset.model.parameters import PARAMETERS, parameters_of
from considerset.storage import Location, locate, read_parquet
from considerset.summaries import summarize_one

SUMMARY_FILE = "summary.parquet"

_ROWS_AT_A_TIME = 32


def parameter_draws(draws: Draws) -> Iterator[tuple[str, Floats]]:
    """Each row of the summary, with its (chain, draw)."""
    for name, parameter in parameters_of(draws.model).items():
        if parameter.group != "posterior" or parameter.role == "stored":
            continue
        if name == "random_cov":
            for r, covariate in enumerate(draws.model.random):
                yield f"random_sd[{covariate}]", np.sqrt(draws.read(name, r, r))
        if not parameter.dimensions:
            yield name, draws.read(name)
            continue
        axes = [draws.axes[axis] for axis in parameter.dimensions]
        for low in range(0, len(axes[0]), _ROWS_AT_A_TIME):
            values = draws.read(name, slice(low, low + _ROWS_AT_A_TIME))
            for index in np.ndindex(values.shape[2:]):
                labels = [axes[0][low + index[0]], *(axis[k] for axis, k in zip(axes[1:], index[1:], strict=True))]
                if parameter.estimated(draws.model, *labels):
                    yield f"{name}[{','.join(labels)}]", values[(..., *index)]


def judged(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary on which convergence is judged, indexed by `parameter`."""
    names = [name for name, parameter in PARAMETERS.items() if parameter.role == "judged"]
    return summary[summary["parameter"].str.partition("[")[0].isin(names)].set_index("parameter")


def mixing(values: Floats, tails: bool = True) -> dict[str, float]:
    """Bulk and tail effective sizes and rank-normalised split R-hat of (chain, draw); NaN where undefined."""
    from arviz_stats.base import array_stats

    if values.shape[1] < 8 or np.ptp(values) == 0:
        return dict.fromkeys(("ess_bulk", "ess_tail", "r_hat"), np.nan)
    halves = values if len(values) > 1 else values[:, : values.size // 2 * 2].reshape(2, -1)
    axes = {"chain_axis": 0, "draw_axis": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a count can be constant within each chain
        return {
            "ess_bulk": float(array_stats.ess(values, method="bulk", **axes)),
            "ess_tail": float(array_stats.ess(values, method="tail", prob=(0.05, 0.95), **axes)) if tails else np.nan,
            "r_hat": float(array_stats.rhat(halves, **axes)),
        }


def summarise(draws: Draws) -> pd.DataFrame:
    """Each parameter's mean, sd, 95% equal-tailed interval and mixing. The reference item's δ is left out."""
    rows = parameter_draws(draws)
    return pd.DataFrame({"parameter": name} | summarize_one(each) | mixing(each) for name, each in rows)


def read_summary(folder: Location) -> pd.DataFrame:
    return read_parquet(locate(folder) / SUMMARY_FILE)


def verdicts_of(draws: Draws) -> dict[str, Verdict]:
    """By answer. A fit that has not been judged yet has one for its parameters alone."""
    return read_verdicts(draws) | {"parameters": parameters_verdict(draws)}


def parameters_verdict(draws: Draws) -> Verdict:
    rows = judged(read_summary(draws.path.parent))
    figures = Mixing(rows["r_hat"].to_numpy(), rows["ess_bulk"].to_numpy())
    return judge_figures("parameters", list(rows.index), figures, draws.chains)


def rough_parameters(draws: Draws) -> set[str]:
    """Those that keep the parameters from being settled."""
    verdict = parameters_verdict(draws)
    if verdict.settled:
        return set()
    rows = judged(read_summary(draws.path.parent))
    return set(rows.index[~((rows["r_hat"] <= SETTLED.r_hat) & (rows["ess_bulk"] >= SETTLED.ess))])


def has_converged(draws: Draws) -> bool:
    """Whether the answers that are needed of this fit have settled."""
    verdicts = verdicts_of(draws)
    return all(verdicts[answer].settled for answer in needed_of(draws, verdicts))


def settled_line(draws: Draws) -> str:
    """Which answers hold, and which do not."""
    verdicts = verdicts_of(draws)
    unjudged = "" if "predictions" in verdicts else " Its other answers are judged by the next fit or report."
    return f"{draws.variant}: {which_hold(verdicts.values())}{unjudged}"


def convergence_warnings(draws: Draws) -> list[str]:
    """What is wrong with the answers that are needed, in plain words."""
    if has_known_fault(draws):
        return [fault_warning(draws)]
    verdicts = verdicts_of(draws)
    needed = needed_of(draws, verdicts)
    lacking = [verdicts[answer] for answer in needed if not verdicts[answer].settled]
    found = [warning_about(draws, lacking, verdicts)] if lacking else []
    if "parameters" in needed:
        found += cluster_warnings(draws)
    return found


def further_remedies(draws: Draws) -> str:
    """What to do about the answers that have not settled and are not needed. Empty if a warning comes first."""
    verdicts = verdicts_of(draws)
    if not all(verdicts[answer].settled for answer in needed_of(draws, verdicts)):
        return ""
    return remedy_for(draws, [verdict for verdict in verdicts.values() if not verdict.settled])


def cluster_warnings(draws: Draws) -> list[str]:
    if not draws.model.has_mixture or draws.chains == 1:
        return []
    large = draws.read("n_large_clusters")
    weight = draws.read("max_weight")
    differ_in_number = np.ptp(large.mean(axis=1)) > 0.9 and mixing(large)["r_hat"] > 1.2
    differ_in_weight = np.ptp(weight.mean(axis=1)) > 0.1 and mixing(weight)["r_hat"] > 1.2
    if not (differ_in_number or differ_in_weight):
        return []
    counts = ", ".join(f"{count:.1f}" for count in large.mean(axis=1))
    weights = ", ".join(f"{share:.0%}" for share in weight.mean(axis=1))
    return [
        f"{draws.variant}: the chains disagree about the clusters. They average {counts} clusters with over 1% of "
        f"the subjects, and their largest holds {weights}. Treat the number of clusters and the segments as "
        "tentative: more draws seldom settle them."
    ]
