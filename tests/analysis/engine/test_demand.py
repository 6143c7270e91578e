"""The demand function against the textbook formula, and its derivatives against that formula's finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from considerset.analysis.engine import blocks
from considerset.analysis.engine.blocks import Sweep
from considerset.analysis.engine.demand import measures
from considerset.analysis.engine.demand.few_items import FewItems
from considerset.analysis.engine.demand.function import Demand
from considerset.analysis.engine.demand.plan import Edit, Plan
from considerset.config.formula import Factor
from considerset.config.scenario import AnalysisSettings
from considerset.panel.terms.computed import with_computed
from tests.analysis.helpers import arbitrary_draws, covariate, keep_occasions, small_panel, textbook, with_covariates

WEEKS, ITEMS = 3, 5
COMPUTED = {"log(price)": (Factor("price", "log"),), "price * feature": (Factor("price"), Factor("feature"))}
RNG = np.random.default_rng(0)
COSTS = RNG.uniform(0.5, 1.5, (WEEKS, ITEMS))
PLAN = Plan(
    price=Edit(RNG.uniform(0.7, 1.2, (WEEKS, ITEMS)), RNG.uniform(0, 0.3, (WEEKS, ITEMS))),
    covariates={"feature": Edit(1.0 * (RNG.random((WEEKS, ITEMS)) < 0.5), 0.5 * (RNG.random((WEEKS, ITEMS)) < 0.5))},
    delisted=np.eye(WEEKS, ITEMS, dtype=bool),
    reach=np.zeros((1, ITEMS)),
)


def weekly_panel():
    """Its markets span several weeks, and two of its terms are computed from the price."""
    panel = small_panel(subjects=25, items=ITEMS, occasions=6)
    rows = panel.occasions.assign(time=np.minimum(panel.occasions.groupby("subject").cumcount(), WEEKS - 1) + 10)
    first_alike = rows.groupby("choice")["market"].transform("first")
    rows["market"] = np.where(rows.index % 2, first_alike, rows["market"])
    return with_computed(replace(panel, occasions=rows), COMPUTED)


PANEL = weekly_panel()
DRAWS = arbitrary_draws(PANEL, fixed=PANEL.covariates, tastes=True, computed=COMPUTED)
SWEEP = Sweep("demand", PANEL, DRAWS, AnalysisSettings(weighted=True))


def by_the_book(price):
    """The packs and the revenue as (2, draw, week, item), under the plan with these prices."""
    sums = []
    for week, (_, rows) in enumerate(PANEL.training.groupby("time")):
        level = price.scale[week] * covariate(PANEL, "price") + price.add[week]
        edit = PLAN.covariates["feature"]
        feature = edit.scale[week] * covariate(PANEL, "feature") + edit.add[week]
        panel = with_computed(with_covariates(replace(PANEL, manifest={}), price=level, feature=feature), COMPUTED)
        chance, _ = textbook(replace(panel, available=PANEL.available & ~PLAN.delisted[week]), DRAWS, rows)
        sums.append(rows["weight"].to_numpy() @ np.array([chance, chance * level[rows["market"]]]))
    return np.stack(sums, axis=2)


def finite_differences(per):
    """(2, draw, week, item, item whose price moves)."""

    def moved(step):
        scale, add = PLAN.price
        return by_the_book(
            Edit(scale, add + step) if per == "price" else Edit(scale * np.exp(step), add * np.exp(step))
        )

    return np.stack([(moved(step) - moved(-step)) / 2e-5 for step in 1e-5 * np.eye(ITEMS)], axis=-1)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 200 * ITEMS * 100)
    monkeypatch.setattr(blocks, "TILE_CELLS", ITEMS * 50)
    monkeypatch.setattr(blocks, "STEP_CELLS", ITEMS * 100)


def test_a_plan_by_item_and_week_gives_the_textbook_sales():
    np.testing.assert_allclose(Demand.by_week(SWEEP).sales(PLAN), by_the_book(PLAN.price), rtol=1e-5)


@pytest.mark.parametrize("per", ["price", "log price"])
@pytest.mark.parametrize("sparse", [0, 1])
def test_the_derivatives_match_finite_differences(per, sparse, monkeypatch):
    monkeypatch.setattr(measures, "_SPARSE", sparse)
    demand = Demand.by_week(SWEEP)
    packs, revenue = by_the_book(PLAN.price)
    of_packs, of_revenue = finite_differences(per)
    response = demand.response(PLAN, per)
    np.testing.assert_allclose(response.packs, packs, rtol=1e-5)
    np.testing.assert_allclose(response.derivatives, of_packs, atol=1e-5 * np.abs(of_packs).max())
    found = demand.profit(PLAN, COSTS, per)
    gradient = (of_revenue - COSTS[..., None] * of_packs).sum(axis=2)
    np.testing.assert_allclose(found.profit, revenue - COSTS * packs, atol=1e-5 * revenue.max())
    np.testing.assert_allclose(found.gradient, gradient, atol=1e-5 * np.abs(gradient).max())


def test_the_weeks_add_up_to_the_whole_which_takes_no_plan_by_week():
    plan = replace(Plan.unchanged(ITEMS), price=Edit(PLAN.price.scale[:1], PLAN.price.add[:1]))
    weekly = Demand.by_week(SWEEP).sales(plan).packs
    np.testing.assert_allclose(Demand.of(SWEEP).sales(plan).packs[:, 0], weekly.sum(axis=1), rtol=1e-6)
    with pytest.raises(ValueError, match="1 weeks, not 3"):
        Demand.of(SWEEP).sales(PLAN)


def test_the_population_is_read_once_and_a_held_demand_reads_nothing(monkeypatch):
    asked, snapshots = [], DRAWS.snapshots

    def counting(*arguments, population=True, **options):
        asked.append(population)
        return snapshots(*arguments, **options)

    monkeypatch.setattr(DRAWS, "snapshots", counting)
    demand = Demand.by_week(SWEEP)
    plan = replace(PLAN, reach=np.full((WEEKS, ITEMS), 0.3))
    expected = demand.sales(plan)
    assert asked.count(False) > 1
    assert asked.count(True) == 1
    held = demand.held()
    asked.clear()
    held.sales(PLAN)
    np.testing.assert_array_equal(held.sales(plan), expected)
    assert not asked


def test_beyond_its_limit_a_held_demand_keeps_a_sample_that_stands_for_all():
    panel = small_panel(subjects=200)
    panel = keep_occasions(panel, ~panel.occasions["holdout"])
    held = Demand.of(Sweep("demand", panel, arbitrary_draws(panel, draws=120))).held(cells=50 * 100 * 4)
    assert sum(block.states.draws * block.occasions.available.size for block in held.blocks) == 50 * 100 * 4
    np.testing.assert_allclose(held.sales(Plan.unchanged(4)).packs.sum(axis=(1, 2)), len(panel.occasions))


@pytest.mark.parametrize("items", [[3], [4, 0], list(range(ITEMS))], ids=str)
def test_a_few_items_have_the_same_profit_and_gradient_as_in_the_whole_demand(items):
    demand = Demand.by_week(SWEEP)
    chosen = np.isin(np.arange(ITEMS), items)
    price = Edit(np.where(chosen, PLAN.price.scale, 1), PLAN.price.add * chosen)
    few = FewItems.of(demand, np.array(items))
    question = Edit(price.scale[:, items], price.add[:, items]), COSTS[:, items], "price"
    found = few.profit(*question)

    def profit(step):
        plan = replace(Plan.unchanged(ITEMS), price=Edit(price.scale, price.add + step))
        return demand.profit(plan, COSTS, "price").profit[..., items]

    np.testing.assert_allclose(found.profit, profit(0), rtol=1e-5)
    steps = 0.01 * np.eye(ITEMS)[items]
    gradient = np.stack([(profit(step) - profit(-step)).sum(axis=2) / 0.02 for step in steps], axis=2)
    np.testing.assert_allclose(found.gradient, gradient, atol=1e-3 * np.abs(gradient).max())
    np.testing.assert_allclose(few.of_draw(2).profit(*question).gradient[0], found.gradient[2], atol=1e-9)


def test_both_ways_to_the_derivatives_agree_on_menus_of_several_vectors(monkeypatch):
    monkeypatch.undo()
    panel = small_panel(items=37)
    demand = Demand.of(Sweep("demand", panel, arbitrary_draws(panel)))
    found = []
    for sparse in (0, 1):
        monkeypatch.setattr(measures, "_SPARSE", sparse)
        found.append(demand.response(Plan.unchanged(37), "price").derivatives)
    np.testing.assert_allclose(*found, rtol=1e-5)
