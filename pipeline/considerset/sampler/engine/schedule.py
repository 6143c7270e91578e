"""What happens in which iteration."""

from dataclasses import dataclass

from considerset.config.sampler import SamplerSettings
from considerset.sampler.engine.problem import Problem
from considerset.sampler.engine.state import Phase

_SPLIT_MERGE_IN_WARMUP = 10
_SPLIT_MERGE_AFTERWARDS = 100
_EARLY_CURVATURE = (0, 1, 2, 4, 7, 11, 17, 25)


@dataclass(frozen=True)
class Schedule:
    """Iterations count from 0, warm-up included. Nothing here depends on how many draws are wanted."""

    warmup: int
    subject_thin: int

    @classmethod
    def of(cls, problem: Problem, settings: SamplerSettings) -> "Schedule":
        cells = problem.cells
        return cls(settings.warmup, settings.subject_thin or (1 if cells <= 2000 else 4 if cells <= 200_000 else 10))

    def phase(self, iteration: int) -> Phase:
        odd = iteration % 2 == 1
        if iteration >= self.warmup:
            return Phase(0.0, False, 0.0, iteration % _SPLIT_MERGE_AFTERWARDS == 0, odd)
        weight = 0.0
        if iteration in _EARLY_CURVATURE:
            weight = 1.0
        elif iteration % max(self.warmup // 12, 5) == 0 and iteration < 0.9 * self.warmup:
            weight = 0.7 if iteration < 0.3 * self.warmup else 0.3
        rate = max((1 + iteration / 10) ** -0.6 * min(1.0, 3 - 3 * iteration / self.warmup), 0.01)
        greedy = iteration < min(30, self.warmup // 3)
        return Phase(rate, greedy, weight, not greedy and iteration % _SPLIT_MERGE_IN_WARMUP == 0, odd)

    def keeps_subjects(self, iteration: int) -> bool:
        return iteration >= self.warmup and (iteration - self.warmup) % self.subject_thin == 0

    def snapshots(self, draws: int) -> int:
        """How many of the first `draws` draws have their subjects stored."""
        return -(-draws // self.subject_thin)
