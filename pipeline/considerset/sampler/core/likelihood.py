"""One subject's logit given its sets: P_jt = exp V_jt / Σ_{l ∈ C} exp V_lt. A row may hold N choices.

V_jt is an intercept plus x_jt'β_i, where β_i is as in `laws.slopes`. The intercept is δ_j, plus what the terms add for
the subject in `enter_subject`, plus what they add for the occasion in `enter_occasion`.

`exponentiate` fills the workspace; the other functions reuse its exponentials. All items are computed, in or
out of the set, because whole vectors cost less than gathering the considered ones.
"""

import math

import numpy as np

from considerset.arrays import Floats, Masks, Singles
from considerset.numerics import lanes
from considerset.numerics.compile import inlined, inner
from considerset.numerics.lanes import WIDTH, Lanes, load, spread, store, where
from considerset.sampler.core.problem import Choices
from considerset.sampler.core.state import Subjects, Workspace
from considerset.sampler.terms.factors.utility import add_factors
from considerset.sampler.terms.shocks.utility import add_shocks
from considerset.sampler.terms.tastes.utility import add_tastes

_AHEAD = 5  # occasions whose menus are on their way from memory


@inlined
def set_intercepts(work: Workspace, delta: Floats) -> None:
    for j in range(len(delta)):
        work.delta[j] = delta[j]


@inlined
def enter_subject(work: Workspace, choices: Choices, subjects: Subjects, i: int) -> None:
    """Fill `work.lasting`."""
    if not choices.purchases.size:
        return
    for j in range(0, len(work.delta), WIDTH):
        store(work.lasting, j, load(work.delta, j))
    add_tastes(work.lasting, subjects, i)
    add_factors(work.lasting, work, subjects, i)


@inlined
def enter_occasion(work: Workspace, choices: Choices, occasion: int) -> None:
    """Fill `work.intercepts`."""
    add_shocks(work, choices, occasion)


@inlined
def set_row(choices: Choices, subject: int, occasion: int) -> int:
    """The row of the workspace's `sets` that holds on an occasion."""
    return occasion if choices.sets_change else subject


@inlined
def set_coefficients(work: Workspace, choices: Choices, subject: int, beta: Floats, effects: Floats) -> None:
    normal = work.normal
    residual = len(work.normal) - choices.errors - 1
    for k in range(len(normal)):
        normal[k] = 0
    for m in range(len(beta)):
        normal[choices.column[m]] += beta[m] * choices.traits[subject, choices.trait[m]]
    for r in range(len(effects)):
        normal[choices.random_column[r]] += effects[r]
    for k in range(len(normal)):
        if choices.negative[k]:
            work.coefficients[k] = -choices.negative[k] * math.exp(normal[k])
        else:
            work.coefficients[k] = normal[k] * normal[residual] if k > residual else normal[k]


@inlined
def link_slope(work: Workspace, choices: Choices, covariate: int) -> float:
    """The derivative of a covariate's coefficient in its η."""
    return work.coefficients[covariate] if choices.negative[covariate] else 1.0


@inlined
def pull_back(work: Workspace, choices: Choices, derivatives: Floats) -> None:
    """Turn derivatives in the coefficients into those in η."""
    residual = len(derivatives) - choices.errors - 1
    for k in range(len(derivatives)):
        if choices.negative[k]:
            derivatives[k] *= link_slope(work, choices, k)
        elif k > residual:
            derivatives[residual] += derivatives[k] * work.normal[k]
            derivatives[k] *= work.normal[residual]


@inlined
def contains(items: Masks, item: int) -> bool:
    return (items[item >> 4] >> (item & 15)) & 1 == 1


@inlined
def utility(work: Workspace, choices: Choices, market: int, item: int) -> float:
    value = work.intercepts[item] + work.coefficients[0] * choices.covariates[market, 0, item]
    for k in range(1, len(work.coefficients)):
        value += work.coefficients[k] * choices.covariates[market, k, item]
    return value


@inlined
def fill_row(work: Workspace, choices: Choices, row: int, market: int, members: Masks, offset: float) -> float:
    """Store exp(V − offset) of every available item, and return their sum over the set."""
    rest = work.intercepts  # all of V but the first covariate's term, which keeps the main loop free of inner ones
    for k in range(1, len(work.coefficients)):
        for j in range(0, len(rest), WIDTH):
            store(work.partial, j, load(rest, j) + load(choices.covariates, (market, k, j)) * work.coefficients[k])
        rest = work.partial
    denominator = spread(0)
    coefficient = spread(work.coefficients[0])
    for v in range(len(members)):
        value = load(rest, v * WIDTH) + load(choices.covariates, (market, 0, v * WIDTH)) * coefficient - offset
        exponential = where(choices.available[market, v], lanes.exp(value), spread(0))
        store(work.exponentials, (row, v * WIDTH), exponential)
        denominator = where(members[v], denominator + exponential, denominator)
    return lanes.total(denominator)


@inner
def best_utility(work: Workspace, choices: Choices, market: int, members: Masks) -> float:
    best = -math.inf
    for j in range(len(work.delta)):
        if contains(members, j) and contains(choices.available[market], j):
            best = max(best, utility(work, choices, market, j))
    return best


@inlined
def _fill_rows(work: Workspace, choices: Choices, subject: int, timed: bool) -> None:
    """It calls no function, so that the constants of exp stay in registers."""
    first = choices.start[subject]
    members = work.sets[subject]
    for t in range(first, choices.start[subject + 1]):
        lanes.prefetch(choices.covariates, choices.market[min(t + _AHEAD, len(choices.market) - 1)])
        if timed:
            enter_occasion(work, choices, t)
            members = work.sets[set_row(choices, subject, t)]
        chosen = work.offsets[t - first] = utility(work, choices, choices.market[t], choices.choice[t])
        work.inverse[t - first] = fill_row(work, choices, t - first, choices.market[t], members, chosen)


@inner
def _of_picks(work: Workspace, choices: Choices, first: int, last: int) -> float:
    """What the counts add to a log-likelihood that took each row for its one `choice`."""
    picks = choices.picks
    log_likelihood = 0.0
    for t in range(first, last):
        enter_occasion(work, choices, t)
        market = choices.market[t]
        log_sum = work.offsets[t - first] - math.log(np.float64(work.inverse[t - first]))
        log_likelihood -= utility(work, choices, market, choices.choice[t]) - log_sum
        for p in range(picks.start[t], picks.start[t + 1]):
            log_likelihood += picks.times[p] * (utility(work, choices, market, picks.item[p]) - log_sum)
        work.inverse[t - first] *= picks.total[t]
    return log_likelihood


@inlined
def exponentiate(work: Workspace, choices: Choices, subject: int) -> float:
    """The subject's log-likelihood at the workspace's intercepts and coefficients.

    Utilities are measured from the chosen item's, or from the best where that is far better.
    """
    first = choices.start[subject]
    last = choices.start[subject + 1]
    if choices.is_timed:  # two calls, so that the paper's models get a loop of their own
        _fill_rows(work, choices, subject, True)
    else:
        _fill_rows(work, choices, subject, False)

    log_likelihood = 0.0
    product = 1.0
    for t in range(first, last):
        denominator = work.inverse[t - first]
        if not 0.5 < denominator < 1e8:
            enter_occasion(work, choices, t)
            market = choices.market[t]
            members = work.sets[set_row(choices, subject, t)]
            best = work.offsets[t - first] = best_utility(work, choices, market, members)
            denominator = fill_row(work, choices, t - first, market, members, best)
            log_likelihood += utility(work, choices, market, choices.choice[t]) - best
            if not denominator > 0.5:
                return math.nan
        work.inverse[t - first] = np.float32(1) / denominator
        product *= denominator
        if product > 1e280:
            log_likelihood -= math.log(product)
            product = 1.0
    if len(choices.picks.total):
        log_likelihood += _of_picks(work, choices, first, last)
    return log_likelihood - math.log(product)


@inlined
def slope(work: Workspace, choices: Choices, subject: int, covariate: int) -> float:
    """The derivative of the log-likelihood in one coefficient: Σ_t (x of the choice − Σ_j P_jt x_jt)."""
    first = choices.start[subject]
    chosen = 0.0
    expected = spread(0)
    for t in range(first, choices.start[subject + 1]):
        market = choices.market[t]
        if len(choices.picks.total):
            for p in range(choices.picks.start[t], choices.picks.start[t + 1]):
                chosen += choices.picks.times[p] * choices.covariates[market, covariate, choices.picks.item[p]]
        else:
            chosen += choices.covariates[market, covariate, choices.choice[t]]
        weighted = spread(0)
        members = work.sets[set_row(choices, subject, t)]
        for v in range(len(members)):
            x = load(choices.covariates, (market, covariate, v * WIDTH))
            weighted = where(members[v], weighted + x * load(work.exponentials, (t - first, v * WIDTH)), weighted)
        expected += weighted * work.inverse[t - first]
    return chosen - lanes.total(expected)


@inlined
def over_occasions(work: Workspace, weights: Singles, occasions: int, vector: int) -> Lanes:
    """Σ_t weight_t·exp V_jt for one vector of items."""
    total = spread(0)
    for t in range(occasions):
        total += load(work.exponentials, (t, vector * WIDTH)) * weights[t]
    return total


@inlined
def expected_purchases(work: Workspace, choices: Choices, subject: int, vector: int) -> Lanes:
    """Σ_t P_jt for one vector of items."""
    first = choices.start[subject]
    last = choices.start[subject + 1]
    if not choices.sets_change:
        return where(work.sets[subject, vector], over_occasions(work, work.inverse, last - first, vector), spread(0))
    total = spread(0)
    for t in range(first, last):
        chance = load(work.exponentials, (t - first, vector * WIDTH)) * work.inverse[t - first]
        total = where(work.sets[t, vector], total + chance, total)
    return total
