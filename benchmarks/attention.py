"""The fixed prior of attention beside the learned one: recovery of δ, mixing, and the hold-out score."""

import tempfile

import numpy as np
import pandas as pd

from benchmarks.common import cereal_by_pack, paper_panel
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.measures import compare_predictions
from considerset.config.prior import PriorSettings
from considerset.fitting.diagnostics import read_summary
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import Truth
from considerset.panel.panel import Panel

PRIORS = {"fixed": PriorSettings(), "learned": PriorSettings(attention="learned")}


def compare(panel: Panel, truth: Truth | None = None) -> None:
    figures, predictive = {}, {}
    for name, prior in PRIORS.items():
        with tempfile.TemporaryDirectory() as folder:
            draws = fit_model(panel, "MNL_RC", folder, prior=prior)
            summary, predictive[name] = read_summary(folder), predict(panel, draws).predictive
        inefficiency = 4000 / summary[summary["parameter"].str.match("beta|delta|random_cov")]["ess_bulk"]
        figures[name] = {
            "beta": summary["mean"][0],
            "median inefficiency": inefficiency.median(),
            "worst inefficiency": inefficiency.max(),
        }
        if truth:
            delta, true = summary[summary["parameter"].str.match("delta")], truth.delta[:-1]
            figures[name]["RMSE of delta"] = np.sqrt(np.mean((delta["mean"] - true) ** 2))
            figures[name]["coverage of delta"] = np.mean((delta["lower"] <= true) & (true <= delta["upper"]))
    print(f"\n{panel}\n{pd.DataFrame(figures).round(3)}\n{compare_predictions(predictive).round(4).to_string()}")


if __name__ == "__main__":
    compare(*paper_panel())
    compare(cereal_by_pack())
