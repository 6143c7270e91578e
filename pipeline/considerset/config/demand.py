"""The `demand` section: whether households buy and how much, on top of what they choose."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveInt, TypeAdapter, ValidationError

from considerset.config.base import PathOrUrl, Section


class DemandSettings(Section):
    half_life: float = Field(2.0, ge=0.25, le=13)
    """The weeks after which half of the packs that a household has bought still count as its stock."""
    chains: PositiveInt = 2
    warmup: NonNegativeInt = 100
    draws: PositiveInt | Literal["auto"] = "auto"
    """With `auto`, as many as it takes for the coefficients to settle."""
    seed: int = Field(0, ge=0, lt=2**63)
    forecast: PathOrUrl | None = None
    """A file of planned prices and promotions, from which each scheduled refresh writes a forecast."""

    @property
    def fade(self) -> float:
        """The share of the stock that is left a week later."""
        return float(0.5 ** (1 / self.half_life))


def _switched(value: Any) -> Any:
    if not isinstance(value, bool | str):
        return value
    try:
        is_on = TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError("give true, false, or settings such as `{half_life: 3}`") from None
    return DemandSettings() if is_on else None


DemandSection = Annotated[DemandSettings | None, BeforeValidator(_switched)]
"""`true` stands for the defaults, and `false` for none."""
