"""The `model` section: the presets, the options of a model, and the models that users define."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from considerset.config.base import Labels, Section, later

Sets = Literal["none", "independent", "mixture"]


class Preset(NamedTuple):
    random_slopes: bool
    sets: Sets


PRESETS = {
    "MNL": Preset(False, "none"),
    "MNL_R": Preset(True, "none"),
    "MNL_C": Preset(False, "mixture"),
    "MNL_RC": Preset(True, "mixture"),
    "MNL_C_K1": Preset(False, "independent"),
    "MNL_RC_K1": Preset(True, "independent"),
}

_RESERVED = r"(?i)full|data|panel|tables|results|scored|stamps|superseded|con|prn|aux|nul|(com|lpt)\d"
"""The output's own folders, Windows' devices, and the name of a preset to come."""
_FACTOR = r"\s*(\w[\w. ]*|log\(\s*\w[\w. ]*\))\s*"


def _check_formula(formula: str) -> str:
    if not re.fullmatch(rf"{_FACTOR}(\*{_FACTOR})*", formula):
        raise ValueError("give a product of variables and their logs, such as `price * income` or `log(price)`")
    return formula


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise ValueError("a model's name is its folder's: give a letter, then up to 39 letters, digits, _ or -")
    if re.fullmatch(_RESERVED, name) or name.upper() in PRESETS:
        raise ValueError(f'"{name}" is the name of a preset or of a reserved folder; choose another')
    return name


Formula = Annotated[str, AfterValidator(_check_formula)]


class ModelOptions(Section):
    """What can be said of all models at once, or of a defined one."""

    fixed: Labels = ("price",)
    """Columns, or terms such as `log(price)` and `item * income`."""
    random: Labels | None = None
    """Covariates whose coefficient differs between subjects. Unset: `price`, if it is among `fixed`."""
    reference: str | None = None
    always_considered: Labels = ()
    intercepts: bool = True
    standardize: bool = False
    tastes: bool = later(False)
    """Whether each household has its own liking for each item."""
    terms: dict[str, Formula] = later({})
    """How covariates of the panel were made, which says how they move with the price."""

    @property
    def random_covariates(self) -> tuple[str, ...]:
        if self.random is not None:
            return self.random
        return ("price",) if "price" in self.fixed else ()


class Definition(ModelOptions):
    """A preset with changes."""

    like: str

    @model_validator(mode="after")
    def _fits_the_preset(self) -> Self:
        if self.like not in PRESETS:
            raise ValueError(f"`like` is {self.like}; give one of {', '.join(PRESETS)}")
        if self.random and not PRESETS[self.like].random_slopes:
            raise ValueError(
                f"{self.like} has no random coefficients; leave out `random`, or start from MNL_R or MNL_RC"
            )
        return self


class ModelSettings(ModelOptions):
    define: dict[Annotated[str, AfterValidator(_check_name)], Definition] = later({})
    variants: Labels = Field(("MNL_RC",), min_length=1)

    @field_validator("define")
    @classmethod
    def _inherit(cls, models: dict[str, Definition], info: ValidationInfo) -> dict[str, Definition]:
        if len({name.lower() for name in models}) < len(models):
            raise ValueError("two names differ only in letter case, and would share a folder; rename one")
        return {
            name: own.model_copy(update=info.data | {key: value for key, value in own if key in own.model_fields_set})
            for name, own in models.items()
        }

    @field_validator("variants")
    @classmethod
    def _known(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        known = [*PRESETS, *info.data.get("define", names)]  # a faulty `define` has its own message
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"there is no model {unknown[0]!r}; choose from {', '.join(known)}, or `define` it")
        return names

    @property
    def all_terms(self) -> tuple[str, ...]:
        """The fixed and the random terms of all the `variants`."""
        models = map(self.definition, self.variants)
        return tuple(sorted({term for model in models for term in (*model.fixed, *model.random_covariates)}))

    def definition(self, variant: str) -> Definition:
        """A defined model or a preset, with every option that it does not set taken from this section."""
        shared = {key: getattr(self, key) for key in ModelOptions.model_fields}
        return self.define.get(variant) or Definition(like=variant).model_copy(update=shared)
