"""What a step of an iteration is: a function from a chain's state to its new state."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from considerset.numerics.random import Stream
from considerset.sampler.core.messages import Rounds
from considerset.sampler.core.problem import Problem
from considerset.sampler.core.state import Chain, Phase

Content = TypeVar("Content")


class Note(Generic[Content]):
    """Names something that a step leaves for a later step of the same iteration."""

    def __init__(self, meaning: str) -> None:
        self.meaning = meaning

    def __repr__(self) -> str:
        return f"Note({self.meaning!r})"


class Turn:
    """One iteration of one chain: what its steps read besides the state. Nothing in it outlasts the iteration."""

    def __init__(self, stream: Stream, problem: Problem, phase: Phase) -> None:
        self.stream = stream
        """The coordinator's random numbers. The steps take them in turn, so their order decides the draws."""
        self.problem = problem
        self.phase = phase
        self.model = problem.model
        """The priors. A step that draws the parameters of a prior replaces them for the later steps."""
        self._notes: dict[Note[Any], Any] = {}

    def leave(self, note: Note[Content], content: Content) -> None:
        self._notes[note] = content

    def read(self, note: Note[Content]) -> Content:
        return self._notes[note]


Step = Callable[[Turn, Chain], Chain | Rounds[Chain]]
"""A step that needs the shards is a generator. No step changes an array of the chain in place."""


class Plan(NamedTuple):
    priming: list[Step]
    """What makes a chain with only starting values ready for its first iteration."""
    iteration: list[Step]
    storing: list[Step]
    """What is done before the subjects' state is stored. No later draw depends on it."""


def those_wanted(*table: tuple[Step, object]) -> list[Step]:
    """The steps whose condition holds."""
    return [step for step, is_wanted in table if is_wanted]


def take_steps(steps: Sequence[Step], turn: Turn, chain: Chain) -> Rounds[Chain]:
    for step in steps:
        outcome = step(turn, chain)
        chain = outcome if isinstance(outcome, Chain) else (yield from outcome)
    return chain
