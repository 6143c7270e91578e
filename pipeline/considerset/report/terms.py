"""What the page calls each optional term of the model, and its parameters."""

from collections.abc import Callable
from typing import NamedTuple

from considerset.model.specification import Specification
from considerset.report.formats import plural


class Term(NamedTuple):
    option: str
    """The field of the specification that switches it on."""
    heading: str
    """In the table of what the models assume."""
    phrase: Callable[[Specification], str]
    """In a model's description."""
    parameters: dict[str, str]
    """Their labels in the table of estimates."""
    traces: dict[str, str]
    """The titles of those whose chains are plotted."""


TERMS = (
    Term(
        option="tastes",
        heading="Tastes",
        phrase=lambda model: "their own tastes for each item",
        parameters={"taste_shape": "Shape of the tastes (the smaller, the more they differ)"},
        traces={"taste_shape": "Shape of the tastes"},
    ),
    Term(
        option="factors",
        heading="Factors",
        phrase=lambda model: f"{plural(model.factors, 'factor')} along which tastes go together",
        parameters={"loading_sd": "Size of the factors' loadings"},
        traces={"loading_sd": "Size of the loadings"},
    ),
    Term(
        option="drift",
        heading="Sets that drift",
        phrase=lambda model: "sets that drift",
        parameters={"drift_rate": "Rate at which sets drift"},
        traces={"drift_rate": "Rate of drift"},
    ),
    Term(
        option="opened_by",
        heading="Sets opened by",
        phrase=lambda model: f"sets opened by {' and '.join(model.opened_by)}",
        parameters={"opening": "Opening of sets by"},
        traces={},
    ),
    Term(
        option="shocks",
        heading="Shocks to popularity",
        phrase=lambda model: "popularity that changes",
        parameters={"shock_sd": "Size of the shocks", "shock_persistence": "Persistence of the shocks"},
        traces={"shock_sd": "Size of the shocks"},
    ),
)

PARAMETER_LABELS = {
    "beta": "Coefficient of",
    "random_sd": "Spread of the coefficient of",
    "control": "Coefficient of the price's unexplained part",
    **{name: label for term in TERMS for name, label in term.parameters.items()},
}


def terms_of(model: Specification) -> list[Term]:
    return [term for term in TERMS if getattr(model, term.option)]
