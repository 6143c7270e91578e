"""`negative` against normal slopes, in cost and in prediction; and the published mixed logit of electricity.csv."""

import argparse
import tempfile

import numpy as np
import pandas as pd

import considerset as cs
from benchmarks.common import demo_panel, machine, paper_panel, seconds_per_iteration, verdict
from considerset.analysis.predict.verdicts import score_of
from considerset.config.model import ModelSettings

PUBLISHED = pd.DataFrame(
    {"mean": [-1.00, -0.24, 2.23, 1.63, -9.61, -9.79], "sd": [0.24, 0.40, 1.93, 1.22, 2.34, 1.42]},
    ["pf", "cl", "loc", "wk", "tod", "seas"],
)
"""By simulated maximum likelihood with 600 draws, in xlogit's README."""


def cost() -> None:
    panel, models = paper_panel()[0], (ModelSettings(), ModelSettings(negative=("price",)))
    times = np.array(
        [
            [seconds_per_iteration(panel, model=model, chains=1, warmup=200, draws=250) for model in models]
            for _ in range(3)
        ]
    )
    ratio = float(np.median(times[:, 1] / times[:, 0]))
    print(f"ms per iteration: {np.round(1e3 * times, 2).tolist()}")
    print("negative over normal:", verdict(ratio, "at most 1.2", ratio <= 1.2))


def prediction(category: str) -> None:
    models = {"log_normal": {"like": "FULL", "negative": ["price"]}}
    sampler = {"chains": 2, "warmup": 250, "draws": 300, "subject_thin": 6}
    with tempfile.TemporaryDirectory() as folder:
        fixed = ["price", "feature", "display"]
        result = cs.fit(demo_panel(category), ["FULL", *models], fixed=fixed, define=models, output=folder, **sampler)
        tables = {name: result[name].predict().predictive for name in result.variants}
        for name, table in tables.items():
            summary = result[name].summary().set_index("parameter")
            print(f"\n{category}, {name}: marginal log score {score_of(table, 'marginal_log_score')[0]:.3f}")
            print(summary.filter(regex=r"^(beta|random_sd|normal_\w+)\[price", axis=0).round(3).to_string())
            print(f"like a higher price: {result[name].household_coefficients()['positive'].mean():.1%}")
    for score in ("marginal_log_score", "next_trip_log_score"):
        print(
            "{}: log-normal leads by {:.4f} (s.e. {:.4f})".format(
                score, *score_of(tables["log_normal"], score, tables["FULL"])
            )
        )


def electricity(path: str, *points: str) -> None:
    panel, names = cs.choice_panel(path, layout="wide", subject="id"), list(PUBLISHED.index)
    prior = {"beta_var": 1000, "wishart": {"df": 1, "scale": 100}}
    result = cs.fit(
        panel, "MNL_R", fixed=names, random=names, intercepts=False, correlated=False, prior=prior, draws=2000
    )
    summary = result.summary().set_index("parameter")
    for column, kind in (("mean", "beta"), ("sd", "random_sd")):
        rows = summary.loc[[f"{kind}[{name}]" for name in names], ["mean", "sd", "ess_bulk", "r_hat"]]
        rows["published"] = PUBLISHED[column].to_numpy()
        print(rows.assign(gap_in_sds=(rows["mean"] - rows["published"]) / rows["sd"]).round(3))
    for count in points:
        print(f"\nxlogit with {count} draws:\n{_simulated_likelihood(panel, int(count)).round(3)}")


def _simulated_likelihood(panel: cs.Panel, points: int) -> pd.DataFrame:
    from xlogit import MixedLogit

    rows, names, model = panel.occasions, list(PUBLISHED.index), MixedLogit()
    occasion, item = np.indices((len(rows), len(panel.items))).reshape(2, -1)
    model.fit(
        X=panel.menus(names, rows["market"].to_numpy()).swapaxes(1, 2).reshape(-1, len(names)),
        y=(item == rows["choice"].to_numpy()[occasion]).astype(int),
        varnames=names,
        alts=item,
        ids=occasion,
        panels=rows["subject"].to_numpy()[occasion],
        randvars=dict.fromkeys(names, "n"),
        n_draws=points,
        init_coeff=PUBLISHED.to_numpy().T.ravel(),
        skip_std_errs=True,
        verbose=0,
    )
    return PUBLISHED.assign(mean=model.coeff_[:6], sd=np.abs(model.coeff_[6:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cost", "prediction", "electricity"])
    parser.add_argument(
        "arguments",
        nargs="*",
        help="a category of The Complete Journey, or the path of electricity.csv and numbers of draws for xlogit",
    )
    options = parser.parse_args()
    print(machine())
    {"cost": cost, "prediction": prediction, "electricity": electricity}[options.part](*options.arguments)


if __name__ == "__main__":
    main()
