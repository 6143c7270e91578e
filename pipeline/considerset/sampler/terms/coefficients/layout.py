"""The sampler's β: one vector of all that the subjects' coefficients have in common.

It holds β proper, the estimated elements of Π, and with a control function ρ and then e, where γ = γ̂ + root·e.
Each element, times one of the subject's traits, adds to the η of one column. The first trait is 1.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from considerset.arrays import Floats, Integers
from considerset.model.parameters import Variables
from considerset.model.specification import Specification


class Layout(NamedTuple):
    column: Integers
    """(element)."""
    trait: Integers
    """(element)."""


def layout_of(model: Specification) -> Layout:
    fixed = np.arange(len(model.fixed))
    shifted, traits = model.shifts
    controls = len(model.covariates) + np.arange(model.controls)
    return Layout(
        column=np.concatenate([fixed, shifted, controls]),
        trait=np.concatenate([np.zeros_like(fixed), 1 + traits, np.zeros_like(controls)]),
    )


def pack(model: Specification, values: Variables) -> Floats:
    """`beta` and `slope_shift` are in the sampler's units, and the control function's parameters in the user's."""
    parts: list[ArrayLike] = [values["beta"], values["slope_shift"][model.shifts] if model.by else []]
    if stage := model.stage:
        errors = np.linalg.solve(stage.root, values["first_stage"] - stage.estimate)
        parts += [[values["control"] * stage.residual_sd], errors]
    return np.concatenate(parts)


def unpack(model: Specification, vector: Floats) -> Variables:
    shifts = model.shifts
    fixed = len(model.fixed)
    values = {"beta": vector[:fixed], "slope_shift": np.zeros((fixed, len(model.traits)))}
    values["slope_shift"][shifts] = vector[fixed : fixed + len(shifts[0])]
    if stage := model.stage:
        values["control"] = np.array(vector[-model.controls] / stage.residual_sd)
        values["first_stage"] = stage.estimate + np.array(stage.root) @ vector[1 - model.controls :]
    return values


def scaled_controls(model: Specification, controls: Floats) -> Floats:
    """(market, control, item), such that their coefficients are ρ and ρ·e."""
    assert model.stage
    return np.hstack([controls[:, :1], -np.transpose(model.stage.root) @ controls[:, 1:]]) / model.stage.residual_sd
