"""Small real runs for the page to describe."""

from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.analysis.predict.checks import predictive_checks
from considerset.analysis.predict.holdout import predict
from considerset.analysis.price.elasticities import price_response
from considerset.config.sampler import SamplerSettings
from considerset.export import write_table
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel

AWKWARD_ITEMS = ["<script>alert(1)</script>", "$2 off, $\\frac{5 pack", '=SUM(A1) & "co"', "麦片 {{ 7*7 }}"]
AWKWARD_STORE = "<img src=x onerror=alert(1)>"
ID_PREFIX = "hh-secret-"
COVERAGE = [
    {"step": "not at a scanner store", "unit": "purchases", "dropped": 2000, "kept": 1000, "share": 2 / 3},
    {"step": "no price that week", "unit": "purchases", "dropped": 0, "kept": 1000, "share": 0.0},
]


def labelled_panel(items, subjects, **options):
    """A simulated panel with these items, telltale ids, survey weights, stores and a coverage report."""
    panel, _ = simulate_panel(subjects, len(items), **options)
    stores = np.array([AWKWARD_STORE, *map(str, range(19))])[np.arange(len(panel.markets)) % 20]
    return replace(
        panel,
        subjects=ID_PREFIX + panel.subjects,
        items=pd.Index(items),
        markets=panel.markets.assign(store=stores),
        occasions=panel.occasions.assign(weight=1.0 + panel.occasions["subject"] % 7),
        manifest={"coverage": COVERAGE},
    )


def long_names(count):
    flavours = [
        "CHOCOLATE PEANUT BUTTER CLUSTERS",
        "HONEY NUT",
        "CINNAMON_TOAST_CRUNCH_CHURROS_FAMILY_SIZE_PACK",
    ]
    return [f"GENERAL STORES WHOLE GRAIN {flavours[number % 3]} {number}" for number in range(count)]


def store_results(panel, draws):
    """What the stages before the report leave."""
    tables = predict(panel, draws)._asdict() | price_response(panel, draws).tables
    for stem, table in (tables | {"checks": predictive_checks(panel, draws)}).items():
        write_table(table, draws.path.parent / stem)


def run(folder, panel, variants, draws=60):
    for variant in variants:
        sampler = SamplerSettings(chains=2, warmup=draws, draws=draws)
        store_results(panel, fit_model(panel, variant, folder / variant, sampler=sampler))
