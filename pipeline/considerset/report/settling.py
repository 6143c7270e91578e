"""What the page says about which answers have settled."""

from typing import Any, get_args

from considerset.config.sampler import Answer
from considerset.fitting.diagnostics import further_remedies, settled_line
from considerset.fitting.remedies import finding
from considerset.report.results import Results

_FOR_COUNTS = {"consideration has": "absences have", "consideration": "absences", "segments": "groups"}
"""The page on counts speaks of no shoppers."""


def settling(results: Results) -> dict[str, Any]:
    def worded(text: str) -> str:
        if results.is_count_table:
            for usual, other in _FOR_COUNTS.items():
                text = text.replace(usual, other)
        return text.replace("`", "")

    judged = [answers for answers in get_args(Answer) if any(answers in each for each in results.verdicts.values())]
    own = results.verdicts[results.main.variant]
    return {
        "answers": {answers: worded(answers) for answers in judged},
        "settled": worded(settled_line(results.main)),
        "remedies": worded(further_remedies(results.main)),
        "doubts": {
            answers: "" if results.is_count_table else finding(verdict)
            for answers, verdict in own.items()
            if not verdict.settled
        },
    }
