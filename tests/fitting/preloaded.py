"""Imported once by the fork server, so that each doomed process starts with its kernels loaded."""

from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.config.sampler import SamplerSettings
from considerset.fitting.in_memory import sample_in_memory
from tests.fitting.helpers import PANEL

sample_in_memory(PANEL, "MNL_RC", ModelSettings(), PriorSettings(), SamplerSettings(warmup=40, draws=1))
