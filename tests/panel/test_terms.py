"""Terms give what hand-made columns give, from the config to the last analysis."""

import numpy as np
import pytest

import considerset as cs
from considerset.config.model import ModelSettings
from considerset.config.prior import PriorSettings
from considerset.errors import InputError
from considerset.model.design.specify import specify
from considerset.panel.terms.computed import with_computed
from considerset.panel.terms.spare import with_columns
from considerset.stages.questions import score_new_data
from tests.flows.helpers import bring_up, write_config
from tests.ingest.helpers import shoppers

QUICK = {"chains": 1, "warmup": 30, "draws": 30}


FRAME = shoppers()
PANEL = cs.choice_panel(FRAME)


def specified(panel=PANEL, variant="MNL", **model):
    settings = ModelSettings(**{"reference": "A"} | model)
    panel = with_columns(panel, settings.all_terms)
    return panel, specify(panel, variant, settings, PriorSettings())


@pytest.mark.parametrize(
    ("terms", "covariates"),
    [
        (["colour"], {"colour[green]": "colour == 'green'", "colour[red]": "colour == 'red'"}),
        (["colour[blue]"], {"colour[blue]": "colour == 'blue'"}),
        (["C(size)"], {"size[12]": "size == 12", "size[24]": "size == 24"}),
        (["log(price)*income"], {"log(price) * income": "log(price) * income"}),
        (["item * price"], {f"item[{item}] * price": f"(item == '{item}') * price" for item in "ABC"}),
        (
            ["price", "item * price"],
            {"price": "price"} | {f"item[{i}] * price": f"(item == '{i}') * price" for i in "BC"},
        ),
        (["income * item"], {f"income * item[{item}]": f"(item == '{item}') * income" for item in "BC"}),
        (["item * region"], {f"item[{i}] * region[south]": f"(item == '{i}') & (region == 'south')" for i in "BC"}),
        (["price * region"], {f"price * region[{r}]": f"price * (region == '{r}')" for r in ("north", "south")}),
        (["price", "price * region"], {"price": "price", "price * region[south]": "price * (region == 'south')"}),
    ],
)
def test_a_term_is_the_columns_that_one_would_make(terms, covariates):
    panel, model = specified(fixed=terms)
    panel = with_computed(panel, model.computed)
    assert model.fixed == tuple(covariates)
    for name, formula in covariates.items():
        values = panel.column(name)[panel.occasions["market"]].ravel()
        np.testing.assert_allclose(values, FRAME.eval(formula, engine="python").astype(float))


def test_a_term_is_the_same_in_fixed_and_random():
    _, model = specified(variant="MNL_R", fixed=["price", "item * price"], random=["price * item", "colour"])
    assert model.random == ("item[B] * price", "item[C] * price", "colour[green]", "colour[red]")


def test_the_outside_option_has_no_slope_level_or_logarithm():
    frame = FRAME.assign(chosen=FRAME["chosen"] & (FRAME["occasion"] > 0))
    panel, model = specified(cs.choice_panel(frame, outside="none"), fixed=["item * log(price)", "C(size)", "colour"])
    assert [name for name in model.fixed if "none" in name or "[0]" in name] == []
    assert len(model.fixed) == 7
    assert not with_computed(panel, model.computed).values[..., -1].any()


def test_a_categorical_of_numbers_has_levels_unless_it_is_taken_as_it_is():
    panel = cs.choice_panel(FRAME.astype({"size": "category", "price": "category"}))
    assert specified(panel, fixed=["price", "size"])[1].fixed == ("price", "size[12]", "size[24]")
    assert specified(panel, fixed=["I(size)"])[1].fixed == ("I(size)",)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (["income"], r"constant within every occasion.*`item \* income`"),
        (["price * incom"], 'no covariate "incom".*Did you mean "income"'),
        (["price:income"], r"Write a product as `price \* income`"),
        (["log(colour)"], "needs numbers"),
        (["colour[pink]"], 'colour is never "pink"'),
        (["price * income", "income*price"], "twice"),
        (["colour", "colour[red]"], r'both give "colour\[red\]"'),
        (["log(free)"], 'free is 0 for item "A" on occasion "0" of subject "0"'),
        (["C(row)"], "450 levels"),
        (["gap"], "row 7: gap is empty"),
    ],
)
def test_a_term_that_cannot_be_is_refused(terms, message):
    row = np.arange(len(FRAME))
    panel = cs.choice_panel(FRAME.assign(free=row, row=row, gap=FRAME["colour"].mask(row == 7)))
    with pytest.raises(InputError, match=message):
        specified(panel, fixed=terms)


def test_a_covariate_that_gives_the_choice_away_is_pointed_out(caplog):
    specified(fixed=["price", "size"])
    assert "predicts every choice" not in caplog.text
    specified(cs.choice_panel(FRAME.assign(units=FRAME["chosen"] * FRAME["size"])), fixed=["price", "units"])
    assert '"units" predicts every choice' in caplog.text


def test_levels_that_differ_in_spelling_only_are_pointed_out(caplog):
    specified(cs.choice_panel(FRAME.replace({"green": "Red."})), fixed=["colour"])
    assert "only their spelling differs: ['Red.', 'red']" in caplog.text


def test_traits_of_a_wide_table_give_the_terms_of_a_long_one():
    wide = FRAME.pivot(index=["subject", "occasion", "income", "region"], columns="item", values="colour")
    wide = wide.add_suffix("_colour").assign(choice=FRAME.loc[FRAME["chosen"], "item"].array)
    terms, found = ["colour * income", "item * region"], []
    for panel in (cs.choice_panel(wide, layout="wide"), PANEL):
        panel, model = specified(panel, fixed=terms)
        panel = with_computed(panel, model.computed)
        found.append({name: panel.column(name)[panel.occasions["market"]].tolist() for name in model.fixed})
    assert found[0] == found[1] and len(found[0]) == 4


def test_traits_of_scanner_households():
    lines = FRAME[FRAME["chosen"]].rename(columns={"subject": "household", "occasion": "week", "item": "product"})
    households = lines.drop_duplicates("household")[["household", "income", "region"]]
    lines = lines[["household", "week", "product", "price"]]
    panel, model = specified(cs.scanner_panel(lines, households=households), fixed=["price * income", "item * region"])
    seen = panel.column("income")[panel.occasions["market"], 0]
    np.testing.assert_array_equal(seen, households["income"].repeat(5))
    assert len(model.fixed) == 3
    with pytest.raises(InputError, match=r'income of household "0" is unknown.*`panel.traits`'):
        specified(cs.scanner_panel(lines, households=households[1:]), fixed=["price * income"])
    fewer = cs.scanner_panel(lines, households=households[1:], traits=["income"])
    assert (len(fewer.subjects), "income" in fewer.covariates) == (29, True)


def by_hand(frame):
    return frame.assign(
        **{f"p{item}": frame["price"] * (frame["item"] == item) for item in "ABC"},
        lp=np.log(frame["price"]) * frame["income"],
        green=frame["colour"] == "green",
        red=frame["colour"] == "red",
    )


@pytest.mark.slow
def test_every_answer_is_that_of_hand_made_columns(tmp_path):
    define = {
        "mine": {"like": "MNL_R", "fixed": ["item * price", "log(price) * income", "colour"], "random": ["colour"]}
    }
    cs.fit(PANEL, "mine", define=define, output=tmp_path, **QUICK)
    cs.fit(with_columns(PANEL, ["colour", "income"]), "MNL", output=tmp_path, **QUICK)
    computed = cs.open_result(tmp_path)["mine"]
    made = cs.fit(
        with_columns(cs.choice_panel(by_hand(FRAME)), ["income"]),
        "MNL_R",
        fixed=["pA", "pB", "pC", "lp", "green", "red"],
        random=["green", "red"],
        terms={"pA": "price * a", "pB": "price * b", "pC": "price * c", "lp": "log(price) * income"},
        **QUICK,
    )
    np.testing.assert_allclose(computed.summary()["mean"], made.summary()["mean"], rtol=1e-4)
    np.testing.assert_allclose(computed.elasticities()["mean"], made.elasticities()["mean"], rtol=1e-3)
    cut = {"scale_price": {"B": 0.8}}
    np.testing.assert_allclose(
        computed.scenario(**cut).items["change"], made.scenario(**cut).items["change"], rtol=1e-3
    )

    new = shoppers(4, seed=1).replace({"blue": "red"}).eval("subject = subject + 100")  # without the base level
    scored = computed.score(cs.choice_panel(new)), made.score(cs.choice_panel(by_hand(new)))
    np.testing.assert_allclose(*(each.predictive["log_predictive"] for each in scored), rtol=1e-3)
    with pytest.raises(InputError, match='colour is "pink", a level that the fit does not know'):
        computed.score(cs.choice_panel(new.replace({"red": "pink"})))
    with pytest.raises(InputError, match='lack the covariate "income"'):
        computed.score(cs.choice_panel(new.drop(columns="income")))


def test_a_price_in_steps_has_no_elasticity():
    with pytest.raises(InputError, match="price"):
        cs.fit(PANEL, "MNL", fixed=["C(price)"], **QUICK).elasticities()


def test_a_new_term_refits_no_other_model(tmp_path):
    FRAME.to_csv(tmp_path / "choices.csv", index=False)
    shoppers(3, seed=2).to_csv(tmp_path / "new.csv", index=False)
    source = {"kind": "choices", "path": "choices.csv", "covariates": ["price", "size", "region"]}
    define = {"logs": {"like": "MNL", "fixed": ["log(price)", "item * region", "C(size)"]}}
    config = write_config(tmp_path, source=source, model={"variants": ["MNL"], "define": define}, sampler=QUICK)
    first = bring_up("fit", config).draws("MNL").attributes
    job = bring_up("elasticities", config, "model.variants=[MNL, logs]")
    assert job.draws("MNL").attributes == first
    assert not (tmp_path / "out" / "superseded").exists()
    assert len(score_new_data(job, tmp_path / "new.csv", drop_unknown=False)["logs"]["predictive"]) == 3
    bring_up("fit", config)
    assert (cs.open_result(tmp_path / "out")["logs"].elasticities().query("item == price_of")["mean"] < 0).all()


def test_a_result_reopens_on_a_panel_that_is_its_own_source(tmp_path):
    cs.write_panel(PANEL, tmp_path / "out" / "panel")
    model = {"variants": ["MNL"], "fixed": ["log(price)"]}
    bring_up("fit", write_config(tmp_path, source={"kind": "panel", "path": "out/panel"}, holdout={}, model=model))
    assert (cs.open_result(tmp_path / "out").elasticities().query("item == price_of")["mean"] < 0).all()
