"""How the chains and the workers are divided into teams."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

_CELLS_PER_ITERATION_OF_MESSAGES = 1_100_000
"""What the messages of one chain's iteration cost, as occasions × items of work. On the paper's panel, which has
twice as many, two workers are as quick as one."""


class Team(NamedTuple):
    chains: list[int]
    addresses: list[str]
    """The first worker is the coordinator, and has a shard too."""


def form_teams(wanted: int | Literal["auto"], chains: int, addresses: Sequence[str], cells: int) -> list[Team]:
    """There are never more teams than chains or workers. `cells` are the panel's occasions × items."""
    most = min(chains, len(addresses))
    if wanted != "auto":
        return _evenly(min(wanted, most), chains, addresses)
    divisions = [_evenly(1, chains, addresses)]
    for count in range(2, most + 1):
        divisions.append([_without_idlers(team, cells) for team in _evenly(count, chains, addresses)])
    return min(reversed(divisions), key=lambda teams: max(_cost(team, cells) for team in teams))


def _evenly(count: int, chains: int, addresses: Sequence[str]) -> list[Team]:
    """What is left over, of the chains and of the workers alike, goes to the first teams."""
    numbers = np.array_split(np.arange(chains), count)
    places = np.array_split(np.arange(len(addresses)), count)
    return [Team(own.tolist(), [addresses[at] for at in held]) for own, held in zip(numbers, places, strict=True)]


def _without_idlers(team: Team, cells: int) -> Team:
    """Its coordinator alone, if the others would cost more in messages than they save."""
    alone = team._replace(addresses=team.addresses[:1])
    return min(alone, team, key=lambda each: _cost(each, cells))


def _cost(team: Team, cells: int) -> float:
    """Of an iteration of all its chains, in cells."""
    if len(team.addresses) == 1:
        return len(team.chains) * cells
    return len(team.chains) * (cells / len(team.addresses) + _CELLS_PER_ITERATION_OF_MESSAGES)
