"""How strong a model's instruments are, and what they find."""

import numpy as np
import pandas as pd

from considerset.draws.store import Draws
from considerset.errors import InputError
from considerset.model.design.first_stage import WEAK


def first_stage(draws: Draws) -> pd.DataFrame:
    """A row per instrument: its least-squares effect on the price with a robust error, and the strength of all."""
    if (stage := draws.model.stage) is None:
        raise InputError(f"{draws.variant} has no first stage. Fit a model with `instruments`.")
    return pd.DataFrame(
        {
            "covariate": stage.columns[0],
            "instrument": stage.instruments,
            "estimate": stage.estimate,
            "se": np.linalg.norm(stage.root, axis=1),
            "f_statistic": stage.strength,
            "explained": stage.explained,
            "weak": stage.strength < WEAK,
        }
    )
