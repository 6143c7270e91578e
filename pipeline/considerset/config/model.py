"""The `model` section: the presets, the options of a model, and the models that users define."""

import re
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from considerset.config.base import Labels, Section, later
from considerset.config.formula import parse_term
from considerset.config.panel import PROMOTIONS

Sets = Literal["none", "independent", "mixture"]
SpreadPrior = Literal["wishart", "half-t"]


class Preset(NamedTuple):
    random_slopes: bool
    sets: Sets
    parts: tuple[str, ...] = ()
    """Which of the `PARTS` it has, unless it is told otherwise."""
    is_for_tills: bool = False
    """Whether it also has factors, a negative price slope, the panel's promotions and the half-t prior."""


PARTS = ("tastes", "drift", "opened_by", "shocks")
"""The options that go beyond the paper's models, and that a preset may switch on."""
BY_PERIOD: tuple[str, ...] = ("shocks",)
"""Those of them that have a value for each period, and so need to know when each occasion was."""
OFF_IN_THE_PAPER = {
    "factors": 0,
    "negative": (),
    "correlated": True,
    "by": {},
    "instruments": {},
    "spread_prior": "wishart",
}
"""The other options that go beyond them, and the value that each has in the paper's models."""
_PRICES = ("price", "log(price)")

PRESETS = {
    "MNL": Preset(False, "none"),
    "MNL_R": Preset(True, "none"),
    "MNL_C": Preset(False, "mixture"),
    "MNL_RC": Preset(True, "mixture"),
    "MNL_C_K1": Preset(False, "independent"),
    "MNL_RC_K1": Preset(True, "independent"),
    "FULL": Preset(True, "mixture", PARTS),
    "FULL_NO_SETS": Preset(True, "none", ("tastes", "shocks")),
    "SCANNER": Preset(True, "mixture", PARTS, is_for_tills=True),
    "SCANNER_NO_SETS": Preset(True, "none", ("tastes", "shocks"), is_for_tills=True),
}

_RESERVED_PRESETS = ("MNL", "MNL_R", "MNL_C", "MNL_RC", "MNL_C_K1", "MNL_RC_K1", "FULL", "FULL_NO_SETS")
"""The list is closed: a user's model may already have the name of any later preset, and then keeps it."""
_RESERVED = r"(?i)data|panel|tables|results|scored|stamps|superseded|con|prn|aux|nul|(com|lpt)\d"
"""The output's own folders, and Windows' devices."""
_FACTOR = r"\s*(\w[\w. ]*|log\(\s*\w[\w. ]*\))\s*"


def _check_formula(formula: str) -> str:
    if not re.fullmatch(rf"{_FACTOR}(\*{_FACTOR})*", formula):
        raise ValueError("give a product of variables and their logs, such as `price * income` or `log(price)`")
    return formula


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,39}", name):
        raise ValueError("a model's name is its folder's: give a letter, then up to 39 letters, digits, _ or -")
    if re.fullmatch(_RESERVED, name) or name.upper() in _RESERVED_PRESETS:
        raise ValueError(f'"{name}" is the name of a preset or of a reserved folder; choose another')
    return name


def _one_message_for_factors(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("give a whole number from 0 to 20, or `auto`") from None


Formula = Annotated[str, AfterValidator(_check_formula)]
Factors = Annotated[int, Field(ge=0, le=20)] | Literal["auto"]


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
    tastes: bool | None = later(None)
    """Whether each household has its own liking for each item. Unset, like the next three: as in the preset."""
    drift: bool | None = later(None)
    """Whether sets change over time."""
    opened_by: Labels | None = later(None)
    """Columns that bring an item into a set."""
    shocks: bool | None = later(None)
    """Whether each item's popularity changes from period to period."""
    factors: Annotated[Factors, WrapValidator(_one_message_for_factors)] | None = later(None)
    """The number of latent dimensions along which tastes for different items go together.

    With `auto`, as many as the panel can carry. Unset, like the next three: as in the preset."""
    negative: Labels | None = later(None)
    """Terms of `fixed` whose coefficient is below 0 for everybody: minus a log-normal."""
    promotions: bool | None = later(None)
    """Whether `feature` and `display` join `fixed`, where the panel has them and can tell their effects."""
    spread_prior: SpreadPrior | None = later(None)
    """The prior of the random coefficients' covariance."""
    correlated: bool = later(True)
    """Whether the random coefficients may be correlated."""
    by: dict[str, Labels] = later({})
    """For terms of `fixed`, the subject's traits that shift the coefficient."""
    instruments: dict[str, Labels] = later({})
    """For the price, columns that move it and do not otherwise move demand."""
    terms: dict[str, Formula] = later({})
    """How covariates of the panel were made, which says how they move with the price."""

    @field_validator("instruments")
    @classmethod
    def _one_is_instrumented(cls, given: dict[str, Labels]) -> dict[str, Labels]:
        if len(given) > 1 or not all(given.values()):
            raise ValueError("name one covariate and at least one instrument for it, as in `{price: [cost]}`")
        return given

    @property
    def beyond_the_paper(self) -> list[str]:
        """The options in use that the paper's models lack."""
        changed = [key for key, off in OFF_IN_THE_PAPER.items() if getattr(self, key) not in (off, None)]
        return [part for part in PARTS if getattr(self, part)] + changed

    @property
    def trait_variables(self) -> list[str]:
        """The columns behind `by`."""
        return sorted({parse_term(text)[0].variable for texts in self.by.values() for text in texts})

    @property
    def parts_by_period(self) -> list[str]:
        return [part for part in BY_PERIOD if getattr(self, part)]

    @property
    def is_timed(self) -> bool:
        """Whether it matters when an occasion was."""
        may_be_opened = self.opened_by is None and self.promotions
        return bool(self.drift or self.opened_by or may_be_opened or self.parts_by_period)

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
        known = dict.fromkeys([*PRESETS, *info.data.get("define", names)])  # a faulty `define` has its own message
        if unknown := [name for name in names if name not in known]:
            raise ValueError(f"there is no model {unknown[0]!r}; choose from {', '.join(known)}, or `define` it")
        if len({name.lower() for name in names}) < len(names):
            raise ValueError("two names differ only in letter case, and would share a folder; rename your own model")
        return names

    @property
    def definitions(self) -> list[Definition]:
        return [self.definition(variant) for variant in self.variants]

    @property
    def all_traits(self) -> list[str]:
        return sorted({name for model in self.definitions for name in model.trait_variables})

    @property
    def all_terms(self) -> tuple[str, ...]:
        """The fixed and the random terms of all the `variants`, what opens their sets, and their instruments."""
        lists = ((m.fixed, m.random_covariates, m.opened_by or (), *m.instruments.values()) for m in self.definitions)
        return tuple(sorted({term for model in lists for terms in model for term in terms}))

    def definition(self, variant: str) -> Definition:
        """A defined model or a preset, with every option that it does not set taken from this section.

        What is left to the preset is filled in. Only `opened_by` may stay unset, for the panel's promotions to decide.
        """
        shared = {key: getattr(self, key) for key in ModelOptions.model_fields}
        model = self.define.get(variant) or Definition(like=variant).model_copy(update=shared)
        usual = _usual_options(model)
        return model.model_copy(update={key: value for key, value in usual.items() if getattr(model, key) is None})


def _usual_options(model: Definition) -> dict[str, object]:
    """What its preset has, for each option that may be left unset."""
    preset = PRESETS[model.like]
    usual: dict[str, object] = {part: part in preset.parts for part in PARTS}
    if preset.is_for_tills:
        negative = tuple(name for name in _PRICES if name in model.fixed)
        usual |= {"factors": "auto", "negative": negative, "promotions": True, "spread_prior": "half-t"}
    else:
        usual |= {"factors": 0, "negative": (), "promotions": False, "spread_prior": "wishart"}

    takes_promotions = preset.is_for_tills if model.promotions is None else model.promotions
    if "opened_by" not in preset.parts:
        usual["opened_by"] = ()
    elif takes_promotions:
        usual["opened_by"] = None
    else:
        usual["opened_by"] = tuple(name for name in PROMOTIONS if name in model.fixed)
    return usual
