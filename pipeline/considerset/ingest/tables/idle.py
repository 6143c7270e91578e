"""The keys of a `tables` source that the others leave without an effect."""

from collections.abc import Iterator

from considerset.config.source import TablesSource


def idle_keys(source: TablesSource) -> Iterator[tuple[str, str]]:
    """Each such key, from `source` down, and why it is idle."""
    described_in = "products" if source.products else "purchases"
    if source.catalogue.columns.unit and not source.catalogue.columns.size:
        yield f"{described_in}.columns.unit", "no `size` column is named"
    for name, file in (("prices", source.prices), ("promotions", source.promotions)):
        if file and file.columns.week and file.columns.date:
            yield f"{name}.columns.date", "the `week` column says when"
        if file and file.columns.week and file.dated_by:
            yield f"{name}.dated_by", "the `week` column says when"
    timed = [file.columns for file in source.timed_files.values()]
    if source.week_starts != "sunday" and not any(columns.date for columns in timed):
        yield "week_starts", "no `date` column is named"
    if source.week_format != "number" and not any(columns.week and not columns.year for columns in timed):
        yield "week_format", "no `week` column without a `year` is named"
    if source.prices and source.promotions:
        for flag in ("feature", "display"):
            if getattr(source.prices.columns, flag) and getattr(source.promotions.columns, flag):
                yield f"prices.columns.{flag}", "the `promotions` table gives it too, and comes first"
    if source.stores and not (source.stores.columns.retailer or source.stores.columns.region):
        yield "stores", "it names neither a `retailer` column nor a `region` column"
