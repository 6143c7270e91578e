"""Fill the cache of compiled kernels once, before test processes and Dask workers all want it together."""

import tempfile

from considerset.config.sampler import SamplerSettings
from considerset.fitting.fit import fit_model
from considerset.model.simulation import simulate_panel

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        panel, _ = simulate_panel(subjects=30, items=4)
        fit_model(panel, "MNL_RC", folder, sampler=SamplerSettings(chains=1, warmup=100, draws=20))
