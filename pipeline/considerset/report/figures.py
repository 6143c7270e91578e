"""The page's figures. Each takes result tables and returns inline SVG."""

from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.dates import ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from considerset.arrays import Floats, Integers
from considerset.report.canvas import CONTRAST, INK, MAIN, MUTED, PALE, RULE, figure, label_points, shorten

_SEQUENTIAL = LinearSegmentedColormap.from_list("sequential", ["#f7fafc", PALE, MAIN])
_DIVERGING = LinearSegmentedColormap.from_list("diverging", [CONTRAST, "#fafafa", MAIN])
_CHAINS = (MAIN, CONTRAST, "#4c9a6a", "#8a63a8")
_CELLS: dict[str, Any] = {"interpolation": "nearest", "aspect": "auto"}
_MAX_NAMED = 12
_MAX_TRACED = 500


@figure
def funnel_map(axes: Axes, funnel: pd.DataFrame, named: pd.Index) -> None:
    x = funnel["considered"]
    y = funnel["share_if_considered"]
    _points(axes, x, y)
    axes.set(xlim=(0, min(1.15 * x.max(), 1.04)), ylim=(0, min(1.2 * y.max(), 1.04)))
    axes.set(xlabel="Households that consider the item", ylabel="Its share of their purchases")
    _percent(axes, "x", "y")
    label_points(axes, x, y, named)


@figure
def set_sizes(axes: Axes, sizes: pd.DataFrame) -> None:
    up_to = sizes["mean"].cumsum()
    shown = sizes[(up_to > 0.001) & (up_to - sizes["mean"] < 0.999)]
    axes.bar(shown["size"], shown["mean"], color=PALE)
    axes.vlines(shown["size"], shown["lower"], shown["upper"], color=MAIN, linewidth=1)
    axes.set(xlabel="Items considered", ylabel="Share of households")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    _percent(axes, "y")


@figure
def pair_map(axes: Axes, pairs: pd.DataFrame, items: pd.Index) -> None:
    correlation, flagged = np.zeros((2, len(items), len(items)))
    cells = items.get_indexer(pairs["item"]), items.get_indexer(pairs["other"])
    correlation[cells] = pairs["correlation"]
    flagged[cells] = pairs["flagged"]
    order = _alike_together(correlation + correlation.T)
    correlation, flagged = ((matrix + matrix.T)[np.ix_(order, order)] for matrix in (correlation, flagged))
    below = np.tri(len(items), k=-1, dtype=np.bool_)
    reach = max(np.abs(correlation).max(), 0.1)
    shown = np.ma.masked_where(~below.T, correlation)
    _matrix(axes, shown, "Correlation", _DIVERGING, (-reach, reach))
    marks = LinearSegmentedColormap.from_list("marks", ["#f1f3f5", INK])
    axes.imshow(np.ma.masked_where(~below, flagged), marks, vmin=0, vmax=1, **_CELLS)
    if len(items) <= _MAX_NAMED:
        letters = ascii_uppercase[: len(items)]
        names = [f"{shorten(item, 22)} ({letter})" for item, letter in zip(items[order], letters, strict=True)]
        axes.set_xticks(range(len(items)), letters, size=8.5)
        axes.set_yticks(range(len(items)), names, size=8.5)
    else:
        axes.set_xlabel(f"{len(items):,} items, similar ones side by side")


@figure
def similarity_map(axes: Axes, similarity: pd.DataFrame) -> None:
    size = similarity["subject"].nunique()
    matrix = similarity["similarity"].to_numpy().reshape(size, size)
    order = _alike_together(matrix)
    _matrix(axes, matrix[np.ix_(order, order)], "Chance of the same cluster", _SEQUENTIAL, (0, 1))
    axes.set_xlabel(f"{size} households, similar ones side by side")


@figure
def cluster_counts(axes: Axes, counts: pd.DataFrame) -> None:
    axes.bar(counts["clusters"], counts["probability"], color=MAIN, width=0.7)
    axes.set(xlabel="Clusters that hold a household", ylabel="Posterior probability")
    axes.set_xlim(max(counts["clusters"].min() - 2.5, 0.4), counts["clusters"].max() + 2.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _percent(axes, "y")


@figure
def concentration(axes: Axes, bins: pd.DataFrame) -> None:
    edges = np.append(bins["alpha_from"], bins["alpha_to"].iloc[-1])
    prior = bins["prior"] / np.diff(edges)
    posterior = bins["posterior"] / np.diff(edges)
    axes.stairs(posterior, edges, fill=True, color=PALE, label="Posterior")
    axes.plot((edges[1:] + edges[:-1]) / 2, prior, "--", color=CONTRAST, label="Prior")
    axes.set(xlabel="Concentration α", ylabel="Density", xlim=(0, edges[-1]), ylim=(0, 1.3 * posterior.max()))
    axes.legend(loc="upper right")


@figure
def coefficient_spread(axes: Axes, means: pd.Series, weights: Floats, covariate: str) -> None:
    axes.hist(means, bins=30, weights=weights, color=MAIN, rwidth=0.9)
    axes.axvline(0, color=MUTED, linewidth=1)
    axes.set(xlabel=f"Coefficient of {shorten(covariate, 30)}", ylabel="Share of households")
    _percent(axes, "y")


@figure
def two_models(axes: Axes, baseline: pd.Series, main: pd.Series, named: pd.Index | None = None) -> None:
    """Each series has its axis label as its name."""
    _points(axes, baseline, main)
    _diagonal(axes, baseline, main)
    axes.set(xlabel=baseline.name, ylabel=main.name)
    if named is not None:
        label_points(axes, baseline, main, named)


@figure
def shares_against(axes: Axes, x: pd.Series, y: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """Shares that should agree, with an interval for `y`. Each has its axis label as its name."""
    axes.vlines(x, lower, upper, color=PALE, linewidth=2)
    _points(axes, x, y)
    _diagonal(axes, x, lower, upper)
    axes.set(xlabel=x.name, ylabel=y.name)
    _percent(axes, "x", "y")


@figure
def trace(axes: Axes, chains: Floats, name: str) -> None:
    axes.figure.set(size_inches=(4.4, 2.3))
    draws = np.arange(0, chains.shape[1], 1 + chains.shape[1] // _MAX_TRACED)
    axes.set_prop_cycle(color=_CHAINS)
    axes.plot(draws + 1, chains[:, draws].T, linewidth=0.6, alpha=0.75)
    axes.set(xlabel="Draw", xmargin=0)
    axes.set_title(shorten(name, 42), loc="left", size=10)


@figure
def over_time(axes: Axes, weekly: pd.DataFrame, measure: str, unit: str, label: str) -> None:
    for colour, (item, rows) in zip(_CHAINS, weekly.groupby("item", sort=False), strict=False):
        axes.fill_between(
            rows["week"], rows[f"{measure}_lower"], rows[f"{measure}_upper"], color=colour, alpha=0.1, lw=0
        )
        axes.plot(rows["week"], rows[measure], color=colour, linewidth=1.3, label=shorten(str(item), 22))
    axes.set(xlabel=unit.capitalize(), ylabel=label, xmargin=0)
    if pd.api.types.is_datetime64_any_dtype(weekly["week"]):
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    if measure == "considered":
        axes.set_ylim(bottom=0)
        _percent(axes, "y")
    axes.figure.legend(loc="outside lower center", ncols=2, fontsize=8.5, handlelength=1.2, columnspacing=1)


@figure
def factor_map(axes: Axes, places: pd.DataFrame, named: pd.Index) -> None:
    """Of the first two columns; a single factor is set against its rank."""
    x = places.iloc[:, 0]
    is_line = places.shape[1] == 1
    y = x.rank() if is_line else places.iloc[:, 1]
    _points(axes, x, y)
    axes.set(xlabel="Factor 1", ylabel="Rank" if is_line else "Factor 2")
    axes.margins(0.12)
    axes.axvline(0, color=MUTED, linewidth=0.6)
    if not is_line:
        axes.axhline(0, color=MUTED, linewidth=0.6)
    label_points(axes, x, y, named)


@figure
def absences(axes: Axes, probabilities: pd.Series) -> None:
    weights = np.full(len(probabilities), 1 / len(probabilities))
    axes.hist(probabilities, bins=20, range=(0, 1), weights=weights, color=MAIN, rwidth=0.9)
    axes.set(xlabel="Probability of a true absence", ylabel="Share of the zeros", xlim=(0, 1))
    _percent(axes, "x", "y")


def _points(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    """The more there are, the smaller and fainter. Many become an image, to keep the page small."""
    size = np.interp(len(x), [10, 100, 1000], [36, 20, 9])
    alpha = np.interp(len(x), [10, 1000], [0.8, 0.4])
    axes.scatter(
        x,
        y,
        float(size),
        color=MAIN,
        alpha=float(alpha),
        linewidths=0,
        zorder=2,
        clip_on=False,
        rasterized=len(x) > 400,
    )


def _diagonal(axes: Axes, *values: pd.Series) -> None:
    low = min(series.min() for series in values)
    high = max(series.max() for series in values)
    margin = 0.06 * (high - low) or 0.1
    limits = (low - margin, high + margin)
    axes.plot(limits, limits, color=MUTED, linewidth=1, zorder=1.5)
    axes.set(xlim=limits, ylim=limits)


def _percent(axes: Axes, *which: str) -> None:
    for name in which:
        axis = getattr(axes, f"{name}axis")
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda share, _: f"{100 * share:zg}%")


def _matrix(axes: Axes, values: Floats, label: str, colours: Colormap, limits: tuple[float, float]) -> None:
    image = axes.imshow(values, colours, clim=limits, **_CELLS)
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.grid(False)
    side = "bottom" if len(values) <= _MAX_NAMED else "right"
    bar = axes.figure.colorbar(image, label=label, shrink=0.7, location=side, ticks=MaxNLocator(4, steps=[1, 2, 5, 10]))
    bar.outline.set_edgecolor(RULE)


def _alike_together(matrix: Floats) -> Integers:
    """An order of the rows in which similar ones are neighbours."""
    if len(matrix) < 3:
        return np.arange(len(matrix))
    return leaves_list(linkage(pdist(matrix), "average", optimal_ordering=len(matrix) <= 500))
