"""The till lines on their way to a panel, and what the rules have found out about them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from considerset.config.panel import PanelRules
from considerset.errors import InputError
from considerset.ingest.coverage import Coverage
from considerset.ingest.store import Tables
from considerset.panel.database import Database
from considerset.panel.scanner.households import column_named, spare_traits
from considerset.panel.scanner.items import Items
from considerset.panel.scanner.lines import read_lines
from considerset.panel.scanner.menus import Menus
from considerset.panel.scanner.products import with_sizes


class Till:
    """Each rule narrows `lines` down, or adds what it has found as a column."""

    items: Items
    """From the rule `low_ranked_brand` on. The lines' `item` is a position among them."""
    menus: Menus
    """From the rule `no_price` on. The lines' `menu` is a position among them."""

    def __init__(
        self, tables: Tables, database: Database, settings: PanelRules, fixed_items: Sequence[str] | None
    ) -> None:
        self.tables = tables
        self.database = database
        self.settings = settings
        self.fixed_items = fixed_items
        """Those of an earlier panel, which take the place of the ranking."""
        self.has_store_prices = "prices" in tables
        self.retailer: str | None = tables.manifest.get("retailer")
        self.coverage = Coverage([*tables.manifest.get("coverage", ())])

        self.households = database.table("households").distinct().df()
        self.spare = spare_traits(self.households)
        self.traits = [column_named(self.households, name, "traits") for name in settings.traits]
        self.stores = database.table("stores").distinct().df().set_index("store")
        self.goods = with_sizes(database.table("products").distinct().df())
        database.register("goods", self.goods.astype({"product": "string", "brand": "string"}))

        self.lines: pd.DataFrame = read_lines(database)
        self.empty_trips = 0
        """How many were added for the outside option."""
        self.baskets = np.zeros((0, 0), bool)
        """(basket, item), for `bought_last`. The lines' `basket` is a position among them."""
        self.personal: list[str] = []
        """The columns of the lines by which one menu looks different to different households."""

    def keep(self, wanted: ArrayLike, otherwise: str) -> None:
        """Keep the wanted lines, and count the purchases on the others as lost for the reason given."""
        self.lines = self.coverage.keep(self.lines, wanted, otherwise)
        if not (self.lines["quantity"] > 0).any():
            raise InputError(
                f"No purchase is left for the panel. Dropped: {self.coverage.losses()}. "
                "Check that the tables spell products, stores and weeks alike, or loosen the `panel` rules."
            )
