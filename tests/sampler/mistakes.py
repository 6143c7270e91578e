"""Slips that are easy to make in this sampler, to show that the exactness tests would notice them."""

from considerset.sampler import iteration


def _with_wrong_model(monkeypatch, names, change):
    for name in names:
        right = getattr(iteration, name)
        monkeypatch.setattr(
            iteration, name, lambda stream, model, *rest, right=right: right(stream, change(model), *rest)
        )


def wrong_wishart_scale(monkeypatch):
    """R where R⁻¹ belongs."""
    users = ["draw_precision", "propose_coefficients", "judge_coefficients"]
    _with_wrong_model(monkeypatch, users, lambda m: m._replace(wishart_rate=1 / m.wishart_rate))


def dropped_jacobian(monkeypatch):
    """Scaling √D by e^τ has the Jacobian e^((d + 1)·τ); without it the degrees of freedom are that much higher."""
    _with_wrong_model(
        monkeypatch,
        ["propose_coefficients", "judge_coefficients"],
        lambda m: m._replace(wishart_df=m.wishart_df + len(m.wishart_rate) + 1),
    )


def wrong_alpha_update(monkeypatch):
    """The shape of Escobar and West's mixture is off by one."""
    _with_wrong_model(monkeypatch, ["update_mixture"], lambda m: m._replace(alpha_shape=m.alpha_shape + 1))


MISTAKES = [wrong_wishart_scale, dropped_jacobian, wrong_alpha_update]


def shape_ignores_repeats(monkeypatch):
    """Γ(a + n) / (Γ(a)·aⁿ) is left out of the shape's target."""
    _with_wrong_model(monkeypatch, ["update_shape"], lambda m: m._replace(repeats=m.repeats[:0]))


def sets_ignore_tastes(monkeypatch):
    """The sets are drawn with e^(−A) where (1 + A/a)^(−a) belongs."""
    right = iteration.draw_sets
    monkeypatch.setattr(
        iteration, "draw_sets", lambda *given: right(*given[:-1], given[-1]._replace(taste_shape=float("inf")))
    )


TASTE_MISTAKES = [shape_ignores_repeats, sets_ignore_tastes]
