"""What happens in which iteration."""

from dataclasses import dataclass

from considerset.config.sampler import SamplerSettings
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Phase

_SPLIT_MERGE_IN_WARMUP = 10
_SPLIT_MERGE_AFTERWARDS = 100
_EARLY_CURVATURE = (0, 1, 2, 4, 7, 11, 17, 25)

PRIMING = Phase(learning_rate=0.0, greedy=False, curvature_weight=1.0, split_merge=False, odd=False)
"""The phase before the first iteration."""


@dataclass(frozen=True)
class Schedule:
    """Iterations count from 0, warm-up included. Nothing here depends on how many draws are wanted."""

    warmup: int
    subject_thin: int

    @classmethod
    def of(cls, problem: Problem, settings: SamplerSettings) -> "Schedule":
        if settings.subject_thin:
            return cls(settings.warmup, settings.subject_thin)
        if problem.cells <= 2000:
            return cls(settings.warmup, subject_thin=1)
        return cls(settings.warmup, subject_thin=4 if problem.cells <= 200_000 else 10)

    def phase(self, iteration: int) -> Phase:
        odd = iteration % 2 == 1
        if iteration >= self.warmup:
            split_merge = iteration % _SPLIT_MERGE_AFTERWARDS == 0
            return Phase(learning_rate=0.0, greedy=False, curvature_weight=0.0, split_merge=split_merge, odd=odd)
        fading = min(1.0, 3 - 3 * iteration / self.warmup)  # over the last third
        greedy = iteration < min(30, self.warmup // 3)
        return Phase(
            learning_rate=max((1 + iteration / 10) ** -0.6 * fading, 0.01),
            greedy=greedy,
            curvature_weight=self._curvature_weight(iteration),
            split_merge=not greedy and iteration % _SPLIT_MERGE_IN_WARMUP == 0,
            odd=odd,
        )

    def _curvature_weight(self, iteration: int) -> float:
        if iteration in _EARLY_CURVATURE:
            return 1.0
        if iteration % max(self.warmup // 12, 5) == 0 and iteration < 0.9 * self.warmup:
            return 0.7 if iteration < 0.3 * self.warmup else 0.3
        return 0.0

    def keeps_subjects(self, iteration: int) -> bool:
        return iteration >= self.warmup and (iteration - self.warmup) % self.subject_thin == 0

    def snapshots(self, draws: int) -> int:
        """How many of the first `draws` draws have their subjects stored."""
        return -(-draws // self.subject_thin)
