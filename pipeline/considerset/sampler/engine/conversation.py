"""Carrying the steps' requests to the shards in as few messages as possible.

A chain's steps run until one has to wait for a reply. All that they have requested by then goes out together, and so
do the requests of the other chains.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from considerset.sampler.core.messages import Promise, Request, Rounds
from considerset.sampler.core.state import Part
from considerset.sampler.engine.shard import DistantShards, Shards

Outcome = TypeVar("Outcome")


class _Speaker(Generic[Outcome]):
    """One chain's side of the conversation."""

    outcome: Outcome

    def __init__(self, chain: int, work: Rounds[Outcome]) -> None:
        self.chain = chain
        self._work = work
        self._is_done = False
        self._promises: list[Promise[Any]] = []

    def speak(self) -> Request | None:
        """Go on until the work waits or ends. Return what it has requested meanwhile, as one request."""
        self._promises = []
        while not self._is_done:
            try:
                promise = next(self._work)
            except StopIteration as end:
                self.outcome = end.value
                self._is_done = True
                break
            if promise is None:
                break
            self._promises.append(promise)
        if not self._promises:
            return None
        return Request(_answer_each, tuple(promise.request for promise in self._promises))

    def hear(self, replies: Sequence[Any]) -> None:
        for promise, reply in zip(self._promises, replies, strict=True):
            promise.keep(reply)


def _answer_each(part: Part, *requests: Request) -> list[Any]:
    return [operation(part, *arguments) for operation, arguments in requests]


def converse(shards: Shards, works: Iterable[Rounds[Outcome]]) -> list[Outcome]:
    """Run one piece of work per chain to its end, and return what each returns. The shards have then heard all.

    Distant shards serve the chains in two halves, so that they have one's requests to work on while the other's
    replies travel and are dealt with. No chain reads another's state, so the order changes no draw.
    """
    speakers = [_Speaker(chain, work) for chain, work in enumerate(works)]
    under_way: deque[tuple[list[_Speaker[Outcome]], Callable[[], list[Any]]]] = deque()

    def send(group: list[_Speaker[Outcome]]) -> None:
        waiting = []
        requests = []
        for speaker in group:
            if request := speaker.speak():
                waiting.append(speaker)
                requests.append((speaker.chain, request))
        if not requests:
            return
        receive = shards.send(requests) if isinstance(shards, DistantShards) else partial(shards.run, requests)
        under_way.append((waiting, receive))

    if isinstance(shards, DistantShards):
        send(speakers[::2])
        send(speakers[1::2])
    else:
        send(speakers)
    while under_way:
        group, receive = under_way.popleft()
        for speaker, replies in zip(group, receive(), strict=True):
            speaker.hear(replies)
        send(group)
    return [speaker.outcome for speaker in speakers]
