"""The table of estimates, and whether the chains can be believed."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from considerset.arrays import Floats
from considerset.config.sampler import SamplerSettings
from considerset.draws.store import Draws
from considerset.fitting.faults import fault_warning, has_known_fault
from considerset.model.parameters import PARAMETERS, parameters_of
from considerset.storage import Location, locate, read_parquet
from considerset.summaries import summarize_one

SUMMARY_FILE = "summary.parquet"

_MOST_R_HAT = 1.05
_LEAST_ESS = 100
_ROWS_AT_A_TIME = 32


def _parameters(draws: Draws) -> Iterator[tuple[str, Floats]]:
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
    return pd.DataFrame({"parameter": name} | summarize_one(each) | mixing(each) for name, each in _parameters(draws))


def read_summary(folder: Location) -> pd.DataFrame:
    return read_parquet(locate(folder) / SUMMARY_FILE)


def meets(summary: pd.DataFrame, settings: SamplerSettings) -> bool:
    """Whether every judged parameter has the precision that `draws: auto` aims at."""
    rows = judged(summary)
    return all(_is_precise(*figures, settings) for figures in zip(rows["ess_bulk"], rows["r_hat"], strict=True))


def _is_precise(ess: float, r_hat: float, settings: SamplerSettings) -> bool:
    return ess >= settings.ess and r_hat <= settings.r_hat


class PrecisionCheck:
    """The same of draws that have no summary yet. It begins with the parameter that last fell short."""

    def __init__(self, settings: SamplerSettings) -> None:
        self._settings = settings
        self._behind = ""

    def __call__(self, draws: Draws) -> bool:
        rows = dict(_parameters(draws))
        names = judged(pd.DataFrame({"parameter": list(rows)})).index
        for name in sorted(names, key=lambda name: name != self._behind):
            figures = mixing(rows[name], tails=False)
            if not _is_precise(figures["ess_bulk"], figures["r_hat"], self._settings):
                self._behind = name
                return False
        return True


def has_converged(draws: Draws) -> bool:
    """Whether every judged parameter has R-hat at most 1.05 and an effective size of at least 100."""
    return not _parameter_warnings(draws)


def convergence_warnings(draws: Draws) -> list[str]:
    """What is wrong with the chains, in plain words."""
    if has_known_fault(draws):
        return [fault_warning(draws)]
    found = _parameter_warnings(draws) + cluster_warnings(draws)
    key = length_key(draws)
    return [text.replace("sampler.draws", key) for text in found]


def length_key(draws: Draws) -> str:
    """The setting that would give this fit more draws."""
    return "sampler.max_draws" if draws.attributes.get("auto") else "sampler.draws"


def _parameter_warnings(draws: Draws) -> list[str]:
    rows = judged(read_summary(draws.path.parent))
    if rows["r_hat"].isna().any():
        return [
            f"{draws.variant}: the chains are too short, or move too little, to judge. "
            "Raise `sampler.warmup` and `sampler.draws`."
        ]
    found = []
    if (count := int((rows["r_hat"] > _MOST_R_HAT).sum())) > 0:
        found.append(
            f"{draws.variant}: the chains disagree about {count} of {len(rows)} parameters, most of all "
            f"{rows['r_hat'].idxmax()} (R-hat {rows['r_hat'].max():.2f}). Do not rely on these estimates "
            "yet: raise `sampler.warmup` and `sampler.draws`."
        )
    if rows["ess_bulk"].min() < _LEAST_ESS:
        found.append(
            f"{draws.variant}: the draws of {rows['ess_bulk'].idxmin()} are worth only "
            f"{rows['ess_bulk'].min():.0f} independent ones, so its interval is rough. "
            "Raise `sampler.draws`; the fit goes on from where it stopped."
        )
    return found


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
        "tentative, or raise `sampler.warmup` and `sampler.draws`."
    ]
