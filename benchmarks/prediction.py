"""FULL, with and without factors, beside the two built-in rivals and boosted trees. Needs `lightgbm`.

Each category of The Complete Journey gets the demo's panel: 100 products and `other`, by line, with the weeks from 45
on held out.
"""

import argparse
import tempfile

import pandas as pd

from benchmarks.common import demo_panel, verdict
from benchmarks.trees import predict_trees
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.measures import FORECASTS
from considerset.analysis.predict.rivals import predict_rivals
from considerset.analysis.predict.verdicts import score_of
from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.config.scenario import AnalysisSettings
from considerset.fitting.fit import fit_model

CATEGORIES = ["COLD CEREAL", "YOGURT", "FROZEN PIZZA", "SOUP", "LUNCHMEAT"]
"""The defaults and the number of factors were chosen on the first two."""
MODEL = ModelSettings(fixed=("price", "feature", "display"), define={"factors": {"like": "FULL", "factors": 10}})
SAMPLER = SamplerSettings(chains=4, warmup=300, draws=300, subject_thin=6)


def contest(category: str) -> pd.DataFrame:
    """By predictor: each score, and FULL's lead with its standard error."""
    panel = demo_panel(category)
    with tempfile.TemporaryDirectory() as folder:
        fits = (
            fit_model(panel, name, f"{folder}/{name}", model=MODEL, sampler=SAMPLER) for name in ("FULL", "factors")
        )
        tables = {draws.variant: predict(panel, draws).predictive for draws in fits}
    tables |= {**predict_rivals(panel, AnalysisSettings()), "trees": predict_trees(panel)}
    full = tables["FULL"]
    rows = {
        name: [figure for score in FORECASTS for figure in (score_of(table, score)[0], *score_of(full, score, table))]
        for name, table in tables.items()
    }
    columns = [f"{score}{end}" for score in ("marginal", "next_trip") for end in ("", "_lead", "_se")]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    print(f"\n{category}: {panel}\n{table.round(3).to_string()}", flush=True)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("categories", nargs="*", default=CATEGORIES)
    leads = pd.DataFrame([contest(name)["marginal_lead"] for name in parser.parse_args().categories])
    least, mean = leads["loyalty_logit"].min(), leads["trees"].mean()
    print("\nleast lead over the loyalty logit:", verdict(least, "at least 0.03", least >= 0.03))
    print(f"mean gain from factors: {-leads['factors'].mean():.3f}")
    print("mean lead over the trees:", verdict(mean, "at least 0", mean >= 0))


if __name__ == "__main__":
    main()
