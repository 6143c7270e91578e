"""The config of one category: the store's, suited to the category, and then with the user's overrides."""

from collections.abc import Iterator

from considerset.categories.category import Category
from considerset.config.each import Changes, merged
from considerset.config.run import RunConfig
from considerset.panel.scanner.items import OTHER
from considerset.sources.categories import narrowed
from considerset.storage import locate

_FEWEST_BRANDS = 10


def config_of(store: RunConfig, category: Category, retailer: str | None = None) -> RunConfig:
    """It gives the same draws if it is run by itself. `retailer` is the one that the ingest has chosen, if any."""
    assert store.each is not None, "this is for a config with `each`"
    title = category.name
    if "title" in store.report.model_fields_set:
        title = f"{store.report.title}: {category.name}"
    config = store.changed(merged({"report": {"title": title}}, changes_for(store, category)))
    source = narrowed(store.source, store.each.column, category.name, retailer)
    return config.model_copy(update={"output": str(locate(store.output) / category.folder), "source": source})


def changes_for(store: RunConfig, category: Category) -> Changes:
    assert store.each is not None, "this is for a config with `each`"
    overrides = store.each.overrides.get(category.name, {})
    asked = store.changed(overrides)
    changes: Changes = {}
    for suited in (*_fewer_items(asked, category), *_fewer_promotions(asked, category)):
        changes = merged(changes, suited)
    return merged(changes, overrides)


def _fewer_items(asked: RunConfig, category: Category) -> Iterator[Changes]:
    """Unless `top_brands` is given, there are as many items as commonly bought brands."""
    rules = asked.panel
    items = max(category.common_brands, _FEWEST_BRANDS)
    if "top_brands" not in rules.model_fields_set and items < min(rules.top_brands, category.brands):
        yield {"panel": {"top_brands": items}}
    elif asked.model.reference == OTHER and category.brands <= rules.top_brands:
        yield {"model": {"reference": None}}  # there may be no pool, and if there is, it is the reference anyway


def _fewer_promotions(asked: RunConfig, category: Category) -> Iterator[Changes]:
    """The effect of a promotion that never ran cannot be estimated."""
    lists = (
        ("panel", "covariates", asked.panel.covariates),
        ("model", "fixed", asked.model.fixed),
        ("model", "random", asked.model.random or ()),
        ("model", "opened_by", asked.model.opened_by or ()),
    )
    for section, key, names in lists:
        if set(names) & set(category.unpromoted):
            yield {section: {key: [name for name in names if name not in category.unpromoted]}}


def needed_bytes(config: RunConfig, category: Category) -> float:
    """A generous guess at the memory that the category takes, beyond that of an idle process."""
    items = min(config.panel.top_brands + 1, category.brands)
    chains = config.sampler.chains
    for_analyses = 0.4e9
    for_menus = 200 * category.markets * items
    for_lines = category.lines * (1000 + chains * (items + 200))
    for_households = 100 * category.households * items * chains
    return for_analyses + for_menus + for_lines + for_households
