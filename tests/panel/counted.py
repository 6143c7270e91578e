"""The same few choices as counts, and listed one by one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from considerset.api.panels import choice_panel


def long_counts(subjects=5, occasions=4, items=4, seed=0):
    rng = np.random.default_rng(seed)
    keys = [range(1, subjects + 1), range(1, occasions + 1), [f"item {j}" for j in range(1, items + 1)]]
    table = pd.MultiIndex.from_product(keys, names=["subject", "occasion", "item"]).to_frame(index=False)
    shares = rng.dirichlet(np.full(items, 0.6), subjects).repeat(occasions, axis=0)
    return table.assign(
        price=rng.uniform(1, 3, len(table)).round(2),
        feature=1.0 * (rng.random(len(table)) < 0.3),
        bought=rng.multinomial(rng.integers(1, 4, len(shares)), shares).ravel(),
    )


def counted_and_listed(last=1, **sizes):
    counted = choice_panel(long_counts(**sizes), count="bought", time="occasion", holdout={"last": last})
    rows = counted.occasions.loc[counted.occasions.index.repeat(counted.occasions["count"])].reset_index(drop=True)
    rows["occasion"] += "." + rows.groupby(["subject", "occasion"]).cumcount().astype("str")
    return counted, replace(counted, occasions=rows.drop(columns="count"))
