"""Covariates as declared terms: products of variables and of their logarithms, such as `log(price) * income`."""

from pydantic import TypeAdapter, ValidationError

from considerset.config.formula import Factor, Term, parse_term
from considerset.config.model import Formula, ModelOptions
from considerset.config.panel import PanelRules
from considerset.errors import InputError
from considerset.panel.panel import Panel


def stated_formulas(panel: Panel, model: ModelOptions) -> dict[str, str]:
    """What people have declared: in the panel's manifest and, overruling it, in the config."""
    try:
        formulas = TypeAdapter(dict[str, Formula]).validate_python(panel.manifest.get("terms", {}))
    except ValidationError:
        raise InputError('The panel\'s manifest has faulty `terms`. Write them as {"lnp": "log(price)"}.') from None
    if unknown := [name for name in model.terms if name not in panel.covariates]:
        raise InputError(
            f'`model.terms` declares "{unknown[0]}", but the panel has only {list(panel.given)}. It says how a column '
            f"was made; to have one computed, write {model.terms[unknown[0]]} itself in `model.fixed`."
        )
    return formulas | model.terms


def declared_terms(panel: Panel, model: ModelOptions, price: str) -> dict[str, Term]:
    """The terms that are stated, and those that the panel rules made. Unless stated, `log_price` is the price's log."""
    rules = PanelRules.model_validate(panel.manifest.get("settings", {}).get("panel", {}))
    terms: dict[str, Term] = {f"log_{price}": (Factor(price, "log"),)}
    terms |= rules.terms
    terms |= {name: parse_term(text) for name, text in stated_formulas(panel, model).items()}
    return {name: _expanded(term, terms, {name}) for name, term in terms.items()}


def _expanded(term: Term, terms: dict[str, Term], within: set[str]) -> Term:
    """With each factor that is itself a declared term written out."""
    factors: list[Factor] = []
    for factor in term:
        nested = not factor.logged and factor.variable in terms.keys() - within
        factors += _expanded(terms[factor.variable], terms, within | {factor.variable}) if nested else [factor]
    return tuple(factors)
