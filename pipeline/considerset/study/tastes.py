"""Whether the tastes' shape is recovered, and whether the hold-out tells tastes from consideration."""

from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from considerset.analysis.describe.funnel import funnel
from considerset.analysis.predict.holdout import predict
from considerset.analysis.predict.verdicts import sets_evidence
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel
from considerset.summaries import summarize_one

SHAPE = 1.0
SUBJECTS = 600
ITEMS = 30


def weigh_sets(true_sets: bool, prior: PriorSettings, rng: np.random.Generator) -> pd.DataFrame:
    """Fit tastes with and without sets. The shape is that of the model that is true."""
    seed = int(rng.integers(2**62))
    panel, truth = simulate_panel(SUBJECTS, ITEMS, 20, clusters=3 * true_sets, holdout=4, seed=seed, taste_shape=SHAPE)
    sampler = SamplerSettings(chains=1, warmup=300, draws=400, subject_thin=2, seed=seed)
    with TemporaryDirectory() as folder:
        fits = [
            fit_model(panel, name, f"{folder}/{name}", model=ModelSettings(tastes=True), prior=prior, sampler=sampler)
            for name in ("MNL_R", "MNL_RC")
        ]
        predictives = {draws.variant: predict(panel, draws).predictive for draws in fits}
        sizes = {"set_size": funnel(panel, fits[1])["considered"].sum(), "true_size": truth.sets.sum(axis=1).mean()}
        shape = summarize_one(fits[true_sets].read("taste_shape"))
    return sets_evidence([draws.model for draws in fits], predictives).assign(**shape, **sizes)


def verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over replications, the share that found sets `supported`, and the coverage of the shape's interval."""
    figures = rows[["difference", "set_size", "true_size"]].assign(
        supported=rows["conclusion"] == "supported",
        shape=rows["mean"],
        coverage=(rows["lower"] <= SHAPE) & (rows["upper"] >= SHAPE),
    )
    return figures.mean().to_frame().T.assign(shape_rmse=np.sqrt(((rows["mean"] - SHAPE) ** 2).mean()))
