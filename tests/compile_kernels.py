"""Fill the cache of compiled kernels once, before test processes and Dask workers all want it together."""

import tempfile
from concurrent.futures import ProcessPoolExecutor

from considerset.config.model import ModelSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.model.simulate.panels import simulate_panel


def fit(variant, factors):
    with tempfile.TemporaryDirectory() as folder:
        panel, _ = simulate_panel(subjects=30, items=4)
        fit_model(
            panel,
            variant,
            folder,
            model=ModelSettings(factors=factors),
            sampler=SamplerSettings(chains=1, warmup=100, draws=20),
        )


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(fit, ["MNL_RC", "FULL"], [0, 1]))
