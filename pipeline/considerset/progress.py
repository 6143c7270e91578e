"""How long jobs tell their caller how far they are. Display is the caller's business."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with a label, the amount done and the total. It may be called often, and may raise to stop the job."""


def silent(label: str, done: int, total: int) -> None:
    """Report nothing."""
