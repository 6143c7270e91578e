"""How large each category is. The database has the store's tables, and `members`: each product with its category."""

from collections.abc import Iterable

from considerset.categories.category import COMMON_BRAND_LINES, Category
from considerset.config.panel import PROMOTIONS
from considerset.panel.database import Database

_BOUGHT = "purchases JOIN members USING (product) WHERE quantity > 0"
_SIZES = f"""
    SELECT category, lines, households, markets, brands, common_brands
    FROM (
        SELECT category, count(*) AS lines, count(DISTINCT household) AS households,
            count(DISTINCT (store, week)) AS markets
        FROM {_BOUGHT} GROUP BY ALL
    ) JOIN (
        SELECT category, count(brand) AS brands, count(brand) FILTER (lines >= {COMMON_BRAND_LINES}) AS common_brands
        FROM (SELECT category, brand, count(*) AS lines FROM {_BOUGHT} GROUP BY ALL) GROUP BY ALL
    ) USING (category)
"""
_PROMOTED = """
    SELECT DISTINCT category FROM members SEMI JOIN (
        SELECT product FROM promotions WHERE {flag} > 0 UNION SELECT product FROM prices WHERE {flag} > 0
    ) USING (product)
"""


def measure(database: Database, names: Iterable[str]) -> list[Category]:
    """The largest first."""
    sized = {row[0]: Category(*row) for row in database.sql(_SIZES).fetchall()}
    promoted = {flag: {row[0] for row in database.sql(_PROMOTED.format(flag=flag)).fetchall()} for flag in PROMOTIONS}
    categories = []
    for name in names:
        unpromoted = tuple(flag for flag in PROMOTIONS if promoted[flag] and name not in promoted[flag])
        categories.append(sized.get(name, Category(name))._replace(unpromoted=unpromoted))
    return sorted(categories, key=lambda category: (-category.lines, category.name))


def count_strays(database: Database) -> int:
    """The till lines of products that are in no category."""
    return database.sql("SELECT count(*) FROM purchases ANTI JOIN members USING (product)").fetchall()[0][0]
