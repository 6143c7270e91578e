"""The `panel` section: how scanner tables become a choice panel."""

from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, PositiveInt, model_validator

from considerset.config.audit import Checks
from considerset.config.base import Labels, Section, later, listed, repeated
from considerset.config.formula import Factor, Term

Covariate = Literal["log_price", "feature", "display", "bought_last", "cost", "price_elsewhere"]
PROMOTIONS = ("feature", "display")


class Interaction(Section):
    """A covariate times a household's trait."""

    covariate: str = "price"
    demographic: str
    levels: Labels = ()
    """The trait is 1 for these values and 0 for the others. Unset: the trait is the value, as a number."""
    name: str | None = None

    @property
    def label(self) -> str:
        return self.name or f"{self.covariate}_x_{self.demographic}"

    @property
    def trait(self) -> str:
        """The trait's name in a term. It is the demographic's only where the two mean the same."""
        if self.levels:
            return f"{self.demographic} in {list(self.levels)}"
        if self.demographic in ("price", *get_args(Covariate)):
            return f"household's {self.demographic}"
        return self.demographic


class PanelRules(Section):
    top_brands: PositiveInt = 100
    pool_brands: PositiveInt | None = None
    """The last rank that is pooled into `other`. Unset: all the remaining brands."""
    rank_by: Literal["prices", "sales"] = later("prices")
    """What ranks the brands: their store-weeks with a price, or their fitted purchases."""
    occasion: Literal["pack", "line"] = later("pack")
    """Whether each pack is a choice, or each item bought on a trip."""
    min_purchases: PositiveInt = 3
    price_index: Literal["size", "per_unit", "sales"] = "size"
    unseen_prices: Literal["nearest", "estimated"] = later("nearest")
    """Without a price table, what a product costs in a week in which nobody bought it."""
    covariates: Annotated[tuple[Covariate, ...], BeforeValidator(listed)] = ()
    """What the panel holds besides `price`."""
    blank_promotions: Literal["zero", "chain", "drop"] | None = None
    """What stands in for `feature` or `display` at a store that was not audited."""
    interactions: tuple[Interaction, ...] = ()
    traits: Labels = later(())
    """Columns of the households for terms to use. Households that lack one are left out."""
    outside: bool = False
    keep_trips: bool = later(False)
    """Whether the panel keeps the trips and menus without a purchase, which `demand` needs and asks for by itself."""
    returns: Literal["ignore", "net"] = later("ignore")
    """Whether a void, a return or a cancellation takes its sale with it."""
    discounts: Literal["ignore", "net"] = later("ignore")
    """Whether a discount line lowers the price of its product on the receipt."""
    guests: Labels = later(())
    """Ids that are no household. A blank one never is."""
    weighed: Literal["none", "auto"] | Labels = later("none")
    """The products that are sold by weight or volume."""
    repeated_lines: Literal["keep", "overlap", "drop"] = later("keep")
    """`overlap` drops the identical lines that another file has too, and `drop` all but one."""
    odd_prices: Literal["auto", "drop", "keep"] = later("auto")
    """Prices far from their product's usual one. `auto` leaves them out only if they are blatant and harmful."""
    accept: Checks = later(())
    """Checks of the audit whose findings are known, and are to stop nothing. For any kind of source."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.pool_brands is not None and self.pool_brands < self.top_brands:
            raise ValueError("`pool_brands` is a rank, not a count: make it at least `top_brands`")
        if name := repeated(self.all_covariates):
            raise ValueError(f'two covariates share a name, "{name}"; list each once, and give interactions a `name`')
        for interaction in self.interactions:
            if interaction.covariate not in self.plain_covariates:
                raise ValueError(f"an interaction uses `{interaction.covariate}`; add it to `covariates`")
        return self

    @property
    def plain_covariates(self) -> tuple[str, ...]:
        return ("price", *self.covariates)

    @property
    def terms(self) -> dict[str, Term]:
        """`log_price` and the `interactions`, as a model would write them.

        Unlike a model's own terms, these are part of the panel's content.
        """
        terms: dict[str, Term] = {}
        if "log_price" in self.covariates:
            terms["log_price"] = (Factor("price", "log"),)
        for interaction in self.interactions:
            terms[interaction.label] = (Factor(interaction.covariate), Factor(interaction.trait))
        return terms

    @property
    def all_covariates(self) -> tuple[str, ...]:
        return (*self.plain_covariates, *(interaction.label for interaction in self.interactions))
