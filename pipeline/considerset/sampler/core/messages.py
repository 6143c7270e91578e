"""How a step has the shards work for it.

A step is a generator on the coordinator. It names an operation, every shard calls `operation(part, *arguments)`, and
the step gets the sum of their replies. A reply is an array of integers, or a tuple of such arrays, whose size does not
depend on the number of subjects.

    sums = yield from ask(operation, ...)        # the step needs the reply now
    promise = yield from post(operation, ...)    # a later step needs it: sums = yield from promise.wait()
    yield from tell(operation, ...)              # there is no reply

Operations run in the order in which they were named. Nothing is sent until a step waits, and then all that has piled
up travels in one message. So an argument must not be changed in place once it has been handed over.
"""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

from considerset.sampler.core.state import Part

Arguments = ParamSpec("Arguments")
Reply = TypeVar("Reply")


class Request(NamedTuple):
    operation: Callable[..., Any]
    """It takes a `Part` first."""
    arguments: tuple[Any, ...]


class Promise(Generic[Reply]):
    """The reply to a request, which may not have been sent yet."""

    _reply: Reply

    def __init__(self, request: Request) -> None:
        self.request = request
        self._is_kept = False

    def keep(self, reply: Reply) -> None:
        self._reply = reply
        self._is_kept = True

    def wait(self) -> "Rounds[Reply]":
        if not self._is_kept:
            yield None
        return self._reply


Rounds = Generator[Promise[Any] | None, None, Reply]
"""Work with the shards. It yields a promise to put its request in the next message, and None to send that message."""


def post(
    operation: Callable[Concatenate[Part, Arguments], Reply], *arguments: Arguments.args, **named: Arguments.kwargs
) -> Rounds[Promise[Reply]]:
    if named:
        operation = partial(operation, **named)
    promise: Promise[Reply] = Promise(Request(operation, arguments))
    yield promise
    return promise


def tell(
    operation: Callable[Concatenate[Part, Arguments], None], *arguments: Arguments.args, **named: Arguments.kwargs
) -> Rounds[None]:
    yield from post(operation, *arguments, **named)


def ask(
    operation: Callable[Concatenate[Part, Arguments], Reply], *arguments: Arguments.args, **named: Arguments.kwargs
) -> Rounds[Reply]:
    promise = yield from post(operation, *arguments, **named)
    return (yield from promise.wait())
