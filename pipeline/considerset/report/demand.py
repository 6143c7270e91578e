"""What the page shows of whole demand: how the category answers to prices, and the backtest."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from considerset.analysis.engine.demand.scope import scope_of
from considerset.demand.judging import demand_warnings, learned_of_appeal, read_summary
from considerset.demand.store import stored_demand
from considerset.report.canvas import CONTRAST, INK, MAIN, figure
from considerset.report.results import Results
from considerset.report.sections import Content

_PART_LABELS = {
    "choice": "Choosing another item",
    "incidence": "Buying less often",
    "packs": "Fewer packs at a time",
    "stock": "Running out sooner",
    "total": "In all",
}


def demand(results: Results) -> Content | None:
    stored = stored_demand(results.main)
    if stored is None:
        return None
    summary = read_summary(stored)
    return {
        "scope": scope_of(results.panel, results.weighted),
        "warnings": demand_warnings(results.main),
        "appeal": summary.set_index("parameter").loc["incidence[appeal]"],
        "learned": learned_of_appeal(summary),
        "has_trips": "trips" in stored.coefficients["incidence"],
        "parts": _parts(results),
        "backtest": _backtest(results),
    }


def _parts(results: Results) -> Content | None:
    table = results.table("elasticity_parts")
    if table.empty:
        return None
    lasting = table[table["horizon"] == "lasting"]
    of_item = lasting[(lasting["demand_of"] == "item") & (lasting["price_of"] == results.brands[0])]
    of_all = table[table["price_of"].isna()].set_index(["horizon", "part"])
    return {
        "item": of_item.set_index("part").rename(_PART_LABELS),
        "category": of_all.loc["lasting"].rename(_PART_LABELS),
        "week": of_all.loc[("week", "total")],
        "lasting": of_all.loc[("lasting", "total")],
    }


def _backtest(results: Results) -> Content | None:
    items = results.table("backtest")
    if items.empty:
        return None
    named = items[items["item"].isin(results.brands)]
    sold_on_deal = (named["mean"] * (named["on_deal"] + 1e-6)).groupby(named["item"]).sum()
    item = sold_on_deal.idxmax()
    return {
        "scores": results.table("backtest_scores").set_index("forecaster"),
        "weeks": items["week"].nunique(),
        "category": weekly_packs(results.table("backtest_totals")),
        "item": item,
        "of_item": weekly_packs(items[items["item"] == item]),
    }


@figure
def weekly_packs(axes: Axes, rows: pd.DataFrame) -> None:
    week = rows["week"]
    axes.fill_between(week, rows["lower"], rows["upper"], color=MAIN, alpha=0.15, lw=0)
    axes.plot(week, rows["mean"], color=MAIN, marker=".", linewidth=1.6, label="Forecast")
    axes.plot(week, rows["regression"], color=CONTRAST, marker=".", linewidth=1.1, linestyle="--", label="Regression")
    axes.plot(week, rows["observed"], "o", color=INK, markersize=4.5, label="Bought")
    axes.set(xlabel="Week", ylabel="Packs")
    axes.set_ylim(bottom=0)
    if pd.api.types.is_datetime64_any_dtype(week):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.figure.legend(loc="outside lower center", ncols=3, fontsize=8.5, handlelength=1.6, columnspacing=1)
