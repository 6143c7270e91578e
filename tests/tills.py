"""Made-up till lines, with several products and packs on a trip."""

import numpy as np
import pandas as pd


def till_lines(households=12, trips=4, share_bought=0.5):
    """One trip a week, among four equal sellers."""
    rng = np.random.default_rng(0)
    prices = rng.uniform(1, 3, (trips, 4)).round(2)
    rows = []
    for household in range(households):
        for week in range(trips):
            bought = rng.random(4) < share_bought
            bought[rng.integers(4)] = True
            for product in np.flatnonzero(bought):
                packs = rng.integers(1, 3)
                trip = household * trips + week
                rows.append((household, trip, week + 1, "abcd"[product], packs, packs * prices[week, product]))
    return pd.DataFrame(rows, columns=["household", "trip", "week", "product", "quantity", "paid"])
