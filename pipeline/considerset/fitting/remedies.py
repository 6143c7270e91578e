"""Verdicts in plain words, and what to do about those that fail."""

import math
from collections.abc import Iterable, Mapping, Sequence

from considerset.config.sampler import SETTLED
from considerset.draws.store import Draws
from considerset.fitting.verdict import FOR_TILLS, Verdict

_MARGIN = 2
"""A short run understates how slowly it mixes, so the advice is this many times the draws that seem to be needed."""
_ROUNDING = 250
_MOST_SHORTFALL = 10
"""Beyond it, the chains say nothing about how long they would take."""
_GOES_ON = "the fit goes on from where it stopped"
_ABOUT_SEGMENTS = "Read the segments as a sketch: more draws seldom settle them."


def which_hold(verdicts: Iterable[Verdict]) -> str:
    outcomes = {verdict.answers: verdict.settled for verdict in verdicts}
    settled = [answer for answer in outcomes if outcomes[answer]]
    others = [answer for answer in outcomes if not outcomes[answer]]
    if not settled:
        return f"{_have(others)} not settled."
    if not others:
        return f"{_have(settled)} settled."
    return f"{_have(settled)} settled; {_have(others)} not."


def warning_about(draws: Draws, lacking: Sequence[Verdict], verdicts: Mapping[str, Verdict]) -> str:
    """`lacking` are the verdicts that are needed and have failed."""
    key = length_key(draws)
    if any(math.isnan(verdict.shortfall()) for verdict in lacking):
        return f"{draws.variant}: the chains are too short, or move too little, to judge. Raise `{key}`."
    worst = max(lacking, key=Verdict.shortfall)
    sentences = [f"{draws.variant}: {_have([verdict.answers for verdict in lacking])} not settled.", finding(worst)]
    sentences.append(_more_draws(draws, worst, key))
    if all(answer in verdicts and verdicts[answer].settled for answer in FOR_TILLS):
        sentences.append(
            "If predictions and prices are all that you need, set `sampler.answers: [predictions, prices]`."
        )
    return " ".join(sentences)


def remedy_for(draws: Draws, lacking: Sequence[Verdict]) -> str:
    """For answers that `draws: auto` does not wait for."""
    curable = [verdict for verdict in lacking if verdict.answers != "segments"]
    sentences = []
    if curable:
        wanted = max(_draws_to_settle(draws, verdict) for verdict in curable)
        names = _listed([verdict.answers for verdict in curable])
        if all(verdict.shortfall() <= _MOST_SHORTFALL for verdict in curable):
            sentences.append(f"To settle the {names}, set `sampler.draws: {wanted}`; {_GOES_ON}.")
        else:
            sentences.append(f"To settle the {names} may take `sampler.draws: {wanted}` or more; {_GOES_ON}.")
    if len(curable) < len(lacking):
        sentences.append(_ABOUT_SEGMENTS)
    return " ".join(sentences)


def finding(verdict: Verdict) -> str:
    if math.isnan(verdict.shortfall()):
        return "The chains are too short to judge."
    if verdict.r_hat > SETTLED.r_hat:
        return (
            f"The chains disagree about some quantities, most of all {verdict.worst} (R-hat up to {verdict.r_hat:.2f})."
        )
    return f"The draws of {verdict.worst} are worth only {verdict.ess:.0f} independent ones."


def length_key(draws: Draws) -> str:
    """The setting that would give this fit more draws."""
    return "sampler.max_draws" if draws.attributes.get("auto") else "sampler.draws"


def _more_draws(draws: Draws, verdict: Verdict, key: str) -> str:
    wanted = _draws_to_settle(draws, verdict)
    advice = f"Raise `{key}` to {wanted}; {_GOES_ON}."
    if verdict.shortfall() <= _MOST_SHORTFALL:
        return advice
    warmup = max(2 * draws.attributes["sampler"]["warmup"], 1000)
    return (
        f"{advice} If that does not help, a chain is stuck: fit anew with `sampler.warmup: {warmup}`, "
        "a number for `sampler.draws` and another `sampler.seed`."
    )


def _draws_to_settle(draws: Draws, verdict: Verdict) -> int:
    shortfall = verdict.shortfall() if verdict.shortfall() <= _MOST_SHORTFALL else _MOST_SHORTFALL
    return math.ceil(_MARGIN * shortfall * draws.draws / _ROUNDING) * _ROUNDING


def _have(answers: Sequence[str]) -> str:
    return f"{_listed(answers)} {'has' if answers == ['consideration'] else 'have'}"


def _listed(words: Sequence[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
