"""Every table that describes one fitted model."""

from typing import Unpack

import pandas as pd

from considerset.analysis.describe.changes import Changes
from considerset.analysis.describe.clusters import cluster_counts, concentration
from considerset.analysis.describe.coefficients import household_coefficients, intercepts
from considerset.analysis.describe.compositions import compositions
from considerset.analysis.describe.dependence import dependence_test
from considerset.analysis.describe.factors import describe_factors
from considerset.analysis.describe.first_stage import first_stage
from considerset.analysis.describe.funnel import funnel
from considerset.analysis.describe.households import estimated_sets, set_sizes
from considerset.analysis.describe.pairs import pairwise_dependence
from considerset.analysis.describe.segments import segments
from considerset.analysis.describe.sets import MAX_ITEMS_TO_ENUMERATE, set_probabilities
from considerset.analysis.describe.similarity import sample_households, similar_households, similarity_matrix
from considerset.analysis.engine.blocks import Options
from considerset.config.scenario import AnalysisSettings
from considerset.draws.store import Draws
from considerset.panel.panel import Panel

_MAX_HOUSEHOLDS_TO_PAIR = 3000
"""Pairing everyone takes quadratic time, so a larger panel lists similar households for a sample."""


def describe(
    panel: Panel, draws: Draws, *, threshold: float | None = None, **options: Unpack[Options]
) -> dict[str, pd.DataFrame]:
    """The tables that this model has, by the name of their file."""
    model = draws.model
    weighted = options.get("settings", AnalysisSettings()).weighted
    tables = {"intercepts": intercepts(draws)}
    changes = Changes(panel, draws, **options)
    if model.is_timed:
        tables["weekly"] = changes.weekly()
    if model.drift:
        tables["stays"] = changes.stays()
    if model.opened_by:
        tables["openings"] = changes.openings()
    if model.factors:
        tables |= zip(("taste_correlations", "item_map", "subject_map"), describe_factors(panel, draws), strict=True)
    if panel.has_counts and not model.covariates:
        tables["compositions"] = compositions(panel, draws, **options)
    if model.stage:
        tables["first_stage"] = first_stage(draws)
    if draws.model.varying:
        tables["household_coefficients"] = household_coefficients(panel, draws)
    if draws.model.has_sets:
        tables["funnel"] = funnel(panel, draws, weighted=weighted, changes=changes)
        tables["set_sizes"] = set_sizes(panel, draws, weighted=weighted)
        tables["estimated_sets"] = estimated_sets(panel, draws, threshold=threshold)
        if len(draws.items) <= MAX_ITEMS_TO_ENUMERATE:
            tables["set_probabilities"] = set_probabilities(panel, draws, weighted=weighted)
    if draws.model.has_mixture:
        tables |= _describe_mixture(panel, draws, weighted)
    return tables


def _describe_mixture(panel: Panel, draws: Draws, weighted: bool) -> dict[str, pd.DataFrame]:
    found = segments(panel, draws, weighted=weighted)
    paired = draws.subjects if len(draws.subjects) <= _MAX_HOUSEHOLDS_TO_PAIR else sample_households(draws)
    return {
        "cluster_counts": cluster_counts(draws),
        "concentration": concentration(draws),
        "dependence_test": dependence_test(draws),
        "pairs": pairwise_dependence(panel, draws, weighted=weighted),
        "segments": found.summary,
        "segment_profiles": found.profiles,
        "segment_members": found.members,
        "similarity": similarity_matrix(draws),
        "similar_households": similar_households(draws, paired),
    }
