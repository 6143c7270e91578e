"""The `source` and `holdout` sections."""

import codecs
import datetime
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PositiveInt,
    StrictInt,
    Tag,
    field_validator,
    model_validator,
)

from considerset.config.base import Labels, PathOrUrl, PathsOrUrls, Section, later, repeated
from considerset.config.kilts import KiltsSource
from considerset.config.kind import SourceSection

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
FirstDay = Annotated[Weekday, BeforeValidator(lambda day: day.lower() if isinstance(day, str) else day)]


class Excluded(Section):
    values: Labels = Field(alias="not")


def _kind_of_rule(rule: Any) -> str:
    return "excluded" if isinstance(rule, dict | Excluded) else "kept"


RowRule = Annotated[Annotated[Labels, Tag("kept")] | Annotated[Excluded, Tag("excluded")], Discriminator(_kind_of_rule)]


class ReaderOptions(Section):
    """How to read a table. All but `where` are needed only if the file itself leaves them open."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    """A `strptime` pattern for the day, such as `%d/%m/%Y`, or `excel` for a spreadsheet's day numbers."""
    sheet: str | tuple[str, ...] | None = None
    """One, several, or a pattern such as `*`."""
    where: dict[str, RowRule] = Field(default_factory=dict)
    """Keep only the rows in which each of these columns holds one of the values given, or none of those under `not`."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"{name} is not a known encoding; give one such as cp1252") from None
        return name and codecs.lookup(name).name

    @field_validator("delimiter", mode="before")
    @classmethod
    def _spelled_tab(cls, delimiter: Any) -> Any:
        return "\t" if delimiter in ("tab", r"\t") else delimiter


class TableFile(ReaderOptions):
    path: PathsOrUrls
    """A file, a pattern, a folder, or a list of those."""


def _refuse_shared(section: Section, *roles: str) -> None:
    """Refuse one column for two of the roles."""
    named = {role: getattr(section, role).casefold() for role in roles if getattr(section, role)}
    if column := repeated(named.values()):
        first, second, *_ = (role for role in named if named[role] == column)
        raise ValueError(f'`{first}` and `{second}` both name "{getattr(section, first)}"; give each its own column')


class TimeColumns(Section):
    week: str | None = None
    date: str | None = None
    year: str | None = later(None)
    """Of a `week` that starts again in each year."""

    @property
    def has_time(self) -> bool:
        return bool(self.week or self.date)

    @model_validator(mode="after")
    def _year_has_week(self) -> Self:
        if self.year and not self.week:
            raise ValueError("`year` goes with a `week` column; name that too, or leave `year` out")
        return self


class _Timed(TimeColumns):
    @model_validator(mode="after")
    def _has_time(self) -> Self:
        if not self.has_time:
            raise ValueError("name a `week` column or a `date` column")
        return self


class OrderColumns(TimeColumns):
    """What all lines of an order share."""

    trip: str
    household: str | None = None
    store: str | None = None
    currency: str | None = None


class PurchaseColumns(TimeColumns):
    """The household and the time are required, here or in the orders."""

    household: str | None = None
    product: str
    trip: str | None = None
    store: str | None = None
    quantity: str | None = None
    """Unset: every row is one pack."""
    paid: str | None = None
    price: str | None = later(None)
    """Of one pack, in place of `paid`."""
    brand: Labels = later(())
    """Like `size` and `unit`, for a source without a table of products."""
    size: str | None = later(None)
    unit: str | None = later(None)
    discount: Labels = later(())
    """Money off the whole line that `paid` or `price` does not yet allow for. Several columns are added up."""
    currency: str | None = later(None)
    quantity_unit: str | None = later(None)
    """What `quantity` counts on each line, such as `each`, `g` or `kg`."""
    line_type: str | None = later(None)
    """What kind of line it is, such as a sale, a return or a void."""
    original_trip: str | None = later(None)
    """The trip that a return or a cancellation refers to."""
    line_id: str | None = later(None)
    """The line's number on its receipt, or an id of its own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_shared(self, "household", "product", "quantity", "paid", "price", "week")
        if self.discount and not (self.paid or self.price):
            raise ValueError("`discount` is taken off `paid` or `price`; name one of those too")
        if self.paid and self.price:
            raise ValueError("name `paid`, for the whole line, or `price`, for one pack, but not both")
        return self


class ProductColumns(Section):
    product: str
    brand: Labels = ()
    """The columns that together name an item. Unset: every product is an item."""
    size: str | None = None
    unit: str | None = None


class PriceColumns(_Timed):
    store: str
    product: str
    price: str
    units: str | None = None
    feature: str | None = None
    display: str | None = None
    cost: str | None = later(None)
    """What the retailer paid for one pack."""
    bundle: str | None = later(None)
    """How many packs `price` is for: the 2 of "2 for 4.00"."""
    currency: str | None = later(None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse_shared(self, "store", "product", "price", "units", "week", "cost", "bundle")
        return self


class PromotionColumns(_Timed):
    store: str
    product: str
    feature: str | None = None
    display: str | None = None

    @model_validator(mode="after")
    def _has_promotion(self) -> Self:
        if self.feature is None and self.display is None:
            raise ValueError("name a `feature` column, a `display` column or both")
        return self


class HouseholdColumns(Section):
    """Every other column of the table is kept as a demographic."""

    household: str
    weight: str | None = None


class StoreColumns(Section):
    store: str
    retailer: str | None = None
    region: str | None = None


class PurchasesFile(TableFile):
    columns: PurchaseColumns


class ProductsFile(TableFile):
    columns: ProductColumns


class OrdersFile(TableFile):
    columns: OrderColumns


class WeeklyFile(TableFile):
    dated_by: Literal["start", "end"] | None = later(None)
    """Which day of its week a row's date is. Unset: any."""


class PricesFile(WeeklyFile):
    columns: PriceColumns
    changes_only: bool = later(False)
    """Whether a row holds until the next one for its store and product."""


class PromotionsFile(WeeklyFile):
    columns: PromotionColumns


class HouseholdsFile(TableFile):
    columns: HouseholdColumns


class StoresFile(TableFile):
    columns: StoreColumns


class TablesSource(SourceSection):
    """Any retailer's or loyalty-card data."""

    has_till_lines: ClassVar[bool] = True

    kind: Literal["tables"] = "tables"
    purchases: PurchasesFile
    orders: OrdersFile | None = later(None)
    products: ProductsFile | None = None
    prices: PricesFile | None = None
    promotions: PromotionsFile | None = None
    households: HouseholdsFile | None = None
    stores: StoresFile | None = None
    retailer: str | None = None
    """A value of the stores' `retailer` column. Unset: the one with the most purchases."""
    week_starts: FirstDay = later("sunday")
    week_format: Literal["number", "yyyyww"] = later("number")
    """How a `week` column is written if it has no `year` column beside it."""

    @property
    def timed_files(self) -> dict[str, Any]:
        """The tables that say when, by name. The first is that of the purchases, whose kind of time the rest follow."""
        files = {name: getattr(self, name) for name in ("purchases", "orders", "prices", "promotions")}
        return {name: file for name, file in files.items() if file and file.columns.has_time}

    @property
    def time_kind(self) -> Literal["dates", "numbers", "year_weeks"]:
        return self.time_kind_of(next(iter(self.timed_files.values())).columns)

    def time_kind_of(self, columns: TimeColumns) -> Literal["dates", "numbers", "year_weeks"]:
        if columns.week is None:
            return "dates"
        return "year_weeks" if columns.year or self.week_format == "yyyyww" else "numbers"

    @property
    def has_store_prices(self) -> bool:
        return self.prices is not None

    @property
    def files(self) -> dict[str, Any]:
        """The tables that were given, and the products in any case, by name."""
        files = dict(self) | {"products": self.catalogue}
        return {name: file for name, file in files.items() if isinstance(file, TableFile)}

    @property
    def catalogue(self) -> ProductsFile:
        """The table of products. Without one, the purchases describe their own."""
        if self.products is not None:
            return self.products
        columns = ProductColumns(
            **{role: getattr(self.purchases.columns, role) for role in ProductColumns.model_fields}
        )
        return ProductsFile(**dict(self.purchases) | {"columns": columns})

    @model_validator(mode="after")
    def _joinable(self) -> Self:
        bought = self.purchases.columns
        if bought.paid is None and bought.price is None and self.prices is None:
            raise ValueError("prices are unknown: name `purchases.columns.paid` or `price`, or give a `prices` table")
        if self.products and (bought.brand or bought.size or bought.unit):
            raise ValueError("with a `products` table, name `brand`, `size` and `unit` there, not in `purchases`")
        if not self._names("store") and (self.prices or self.promotions or self.stores):
            raise ValueError("name `purchases.columns.store`, through which the other tables are joined")
        if self.retailer is not None and not (self.stores and self.stores.columns.retailer):
            raise ValueError("`retailer` needs a `stores` table with a `retailer` column")
        if self.orders and not bought.trip:
            raise ValueError("name `purchases.columns.trip`, through which the orders are joined")
        if not self._names("household"):
            raise ValueError("name `purchases.columns.household`, or give a table of `orders` with a `household`")
        if not (self._names("week") or self._names("date")):
            raise ValueError("name a `week` column or a `date` column in `purchases.columns`, or in those of `orders`")
        kinds = {self.time_kind_of(file.columns) for file in self.timed_files.values()}
        if "numbers" in kinds and len(kinds) > 1:
            raise ValueError(
                "name a `week` column for all of purchases, prices and promotions, or for none. Only a week with "
                "its `year`, or with `week_format: yyyyww`, can be joined to dates or to another such week"
            )
        return self

    def _names(self, role: str) -> bool:
        """Whether the till lines have such a column, or their orders."""
        return any(getattr(file.columns, role) for file in (self.purchases, self.orders) if file)


_FOREIGN = {
    "long": ("choice", "items", "codes"),
    "wide": ("item", "chosen", "count"),
    "matrix": ("item", "chosen", "count", "choice", "codes", "available", "outside", "covariates"),
}


class ChoiceColumns(ReaderOptions):
    """What the columns of a table of choices mean."""

    layout: Literal["long", "wide", "matrix"] = "long"
    subject: str = "subject"
    occasion: str | None = None
    """Unset: `occasion` in a long table, or one for each subject; in a wide one, its rows are numbered."""
    item: str = "item"
    chosen: str = "chosen"
    count: str | None = later(None)
    """How many times the item was chosen, in place of `chosen`."""
    choice: str = "choice"
    time: str | None = None
    week_starts: FirstDay = later("sunday")
    """For a `time` of dates."""
    available: str | None = None
    """A column of a long table, or the variable of a wide one: `avail` for `avail.Chex`."""
    weight: str | None = None
    outside: str | None = None
    covariates: Labels | None = None
    """Unset: every other column that holds numbers, and any that a model uses."""
    traits: Labels = later(())
    """Columns about the subject, which the panel is to hold whether or not a model uses them."""
    items: Labels | None = None
    """The items of a wide table or a matrix. Unset: they are read off the column names."""
    codes: dict[str, str | None] = later({})
    """The item that each value of `choice` stands for. None leaves its rows out."""

    @model_validator(mode="after")
    def _fits_layout(self) -> Self:
        if self.count and self.chosen != "chosen":
            raise ValueError("`count` takes the place of `chosen`; name only one of them")
        for key in _FOREIGN[self.layout]:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"`{key}` has no meaning with `layout: {self.layout}`; change one of them")
        long = ("item", "count" if self.count else "chosen", "available")
        own = {"long": long, "wide": ("choice",), "matrix": ()}[self.layout]
        _refuse_shared(self, "subject", *own, "weight")
        _refuse_shared(self, "occasion", *own)
        if self.week_starts != "sunday" and not self.time:
            raise ValueError("`week_starts` groups dates into weeks; name a `time` column, or leave it out")
        if item := repeated(filter(None, self.codes.values())):
            raise ValueError(f'`codes` gives "{item}" twice; give each item one code')
        return self


class ChoicesSource(ChoiceColumns, TableFile, SourceSection):
    """A table of choices, taken as it is."""

    kind: Literal["choices"] = "choices"


class PanelSource(SourceSection):
    """A panel folder that was built before, here or elsewhere."""

    is_ingested: ClassVar[bool] = False

    kind: Literal["panel"] = "panel"
    path: PathOrUrl


SourceSettings = Annotated[KiltsSource | TablesSource | ChoicesSource | PanelSource, Field(discriminator="kind")]


def _week_or_date(value: Any) -> Any:
    if isinstance(value, str) and value.strip().isdecimal():
        return int(value)
    if isinstance(value, str):
        try:
            return datetime.date.fromisoformat(value.strip().replace("/", "-"))
        except ValueError:
            raise ValueError("give a week number, or a date with the year first: 2019-11-01") from None
    return value


class Holdout(Section):
    """What a fit does not see: the occasions from a date or week on, each subject's last trips, or some counts."""

    start: Annotated[StrictInt | datetime.date | None, BeforeValidator(_week_or_date)] = Field(None, alias="from")
    last: PositiveInt | None = None
    thin: Annotated[float, Field(gt=0, lt=1)] | None = later(None)
    """The chance that each single count is held out."""

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.start is not None and self.last is not None:
            raise ValueError("give `from` or `last`, not both")
        if self.thin and (self.start is not None or self.last):
            raise ValueError("give `thin` alone, without `from` or `last`")
        return self
