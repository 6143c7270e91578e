"""SCANNER beside FULL with ten factors, the two built-in rivals and boosted trees. Needs `lightgbm`.

Each category of The Complete Journey gets the demo's panel: 100 products and `other`, by line, with the weeks from 45
on held out.
"""

import argparse
import math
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
MODEL = ModelSettings(
    fixed=("price", "feature", "display"), define={"ten_factors": {"like": "FULL", "factors": 10, "negative": "price"}}
)
VARIANTS = ("SCANNER", "ten_factors")
SAMPLER = SamplerSettings(chains=4, warmup=300, draws=300, subject_thin=6)


def contest(category: str) -> pd.DataFrame:
    """By predictor: each score, and SCANNER's lead with its standard error."""
    panel = demo_panel(category)
    with tempfile.TemporaryDirectory() as folder:
        fits = (fit_model(panel, name, f"{folder}/{name}", model=MODEL, sampler=SAMPLER) for name in VARIANTS)
        tables = {draws.variant: predict(panel, draws).predictive for draws in fits}
    tables |= {**predict_rivals(panel, AnalysisSettings()), "trees": predict_trees(panel)}
    ours = tables["SCANNER"]
    rows = {
        name: [figure for score in FORECASTS for figure in (score_of(table, score)[0], *score_of(ours, score, table))]
        for name, table in tables.items()
    }
    columns = [f"{score}{end}" for score in ("marginal", "next_trip") for end in ("", "_lead", "_se")]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns)
    print(f"\n{category}: {panel}\n{table.round(3).to_string()}", flush=True)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("categories", nargs="*", default=CATEGORIES)
    tables = [contest(name) for name in parser.parse_args().categories]
    leads = pd.DataFrame([table["marginal_lead"] for table in tables])
    least, mean = leads["loyalty_logit"].min(), leads["trees"].mean()
    print("\nleast lead over the loyalty logit:", verdict(least, "at least 0.03", least >= 0.03))
    gain = leads["ten_factors"].mean()
    se = math.hypot(*(table.at["ten_factors", "marginal_se"] for table in tables)) / len(tables)
    print("mean lead over FULL with ten factors:", verdict(gain, f"at least 0, within 2 × {se:.3f}", gain >= -2 * se))
    print("mean lead over the trees:", verdict(mean, "at least 0", mean >= 0))


if __name__ == "__main__":
    main()
