"""What `init` makes of the values, and what it leaves to the user."""

import re

import numpy as np
import pandas as pd
import pytest

from considerset.config.run import load_config
from considerset.errors import InputError
from considerset.starter import starter_config
from tests.flows.helpers import bring_up
from tests.ingest.helpers import LONG, TRIPS, configured_panel, save, shoppers
from tests.panel.counted import long_counts

FRAME = shoppers()


def started(tmp_path, content):
    text = starter_config(
        save(tmp_path, content.to_csv(index=False) if hasattr(content, "to_csv") else content), tmp_path
    )
    return text, *configured_panel(tmp_path, text.replace("min_purchases: 3", "min_purchases: 1"))


def filled(text, **values):
    for key, value in values.items():
        text, count = re.subn(rf"\b{key}: FILL_IN", f"{key}: {value}", text)
        assert count == 1, key
    return text


SWISS_CODES = {"0": "null", "1": "TRAIN", "2": "SM", "3": "CAR"}


def test_a_gap_is_named_with_its_candidates_until_it_is_filled(tmp_path):
    path = save(tmp_path, starter_config(save(tmp_path, TRIPS), tmp_path), "config.yaml")
    with pytest.raises(InputError, match=r"line \d+: `source.codes.1` is still FILL_IN.*candidates: TRAIN, SM, null"):
        load_config(path)
    assert load_config(path, ["source.codes={1: TRAIN}"]).source.available == "AV"
    config, panel = configured_panel(tmp_path, filled(path.read_text(), **SWISS_CODES))
    assert (config.model.fixed, len(panel.occasions)) == (("TT", "HE", "SEATS"), 3)


def test_a_faulty_cell_or_a_point_after_a_code_misleads_no_guess(tmp_path):
    assert "paid: paid" in starter_config(save(tmp_path, "hh,sku,week,paid\n1,1,1,2.5\n1,2,2,?\n1,1,3,2\n"), tmp_path)
    assert " 3: FILL_IN" in starter_config(save(tmp_path, re.sub(r"(\d)\n", r"\1.0\n", TRIPS)), tmp_path)


def test_roles_are_told_from_values_where_names_fail(tmp_path):
    frame = FRAME.rename(columns={"occasion": "runde", "chosen": "wahl"}).assign(
        task=1, choice=FRAME["size"], time=FRAME["size"]
    )
    _, config, _ = started(tmp_path, frame)
    assert (config.source.occasion, config.source.chosen, config.source.time) == ("runde", "wahl", None)


def test_an_unknown_subject_is_a_gap(tmp_path):
    text = starter_config(save(tmp_path, FRAME.rename(columns={"subject": "kunde"}).to_csv(index=False)), tmp_path)
    assert re.search(r"subject: FILL_IN .*candidates: kunde", text)
    assert len(configured_panel(tmp_path, filled(text, subject="kunde"))[1].subjects) == 30


@pytest.mark.parametrize("content", ["city,rain\nOslo,3\n", "", bytes(range(256)) * 9, ",4695,2983\nS1,1,0\nS2,0,7\n"])
def test_any_file_gets_a_config(content, tmp_path):
    path = save(tmp_path, starter_config(save(tmp_path, content), tmp_path), "config.yaml")
    assert "S1" not in path.read_text()
    with pytest.raises(InputError, match=r"`source\.subject` is still FILL_IN"):
        load_config(path)


def test_attributes_are_proposed_and_the_outcome_is_not(tmp_path):
    text, config, _ = started(tmp_path, FRAME.assign(units=FRAME["chosen"] * FRAME["size"]).replace({"A": "Kix"}))
    assert (config.model.fixed, config.model.intercepts) == (("price", "size", "colour"), True)
    assert '"units" is left out: it predicts every choice' in text


def test_positions_get_no_intercepts_and_no_sets_and_none_is_noticed(tmp_path):
    frame = FRAME.assign(
        item=FRAME["item"].map({"A": 1, "B": 2, "C": 3}), chosen=FRAME["chosen"] & (FRAME["occasion"] > 0)
    )
    none = frame[frame["item"] == 1].assign(item=4, price=np.nan, size=0, colour=None).eval("chosen = occasion == 0")
    for table, label in ((pd.concat([frame, none]), "4"), (frame, "none")):
        text, config, _ = started(tmp_path, table)
        assert (config.model.variants, config.model.intercepts) == (("MNL", "MNL_R"), False)
        assert (config.source.outside, config.model.fixed[-1]) == (label, f"item[{label}]")
        assert "positions on a screen" in text


def test_numbered_brands_are_no_positions(tmp_path):
    item = FRAME["item"].map({"A": 1, "B": 2, "C": 3})
    assert started(tmp_path, FRAME.assign(item=item, price=FRAME["price"] + item))[1].model.intercepts


@pytest.mark.parametrize(
    ("header", "money"),
    [("AMOUNT,SALES_PRICE", (60, 46, 30, 138)), ("qty,price", (60, 46, 30, 138)), ("qty,amount", (30, 46, 30, 46))],
)
def test_packs_and_money_are_told_apart_by_their_values(header, money, tmp_path):
    lines = ("2000-11-01,1,111,2", "2000-11-02,1,222,1", "2000-11-09,1,111,1", "2000-11-10,1,222,3")
    text = "".join(f"{line},{{}}\n" for line in ("DATE,CUSTOMER_ID,PRODUCT_ID", *lines))
    _, config, panel = started(tmp_path, text.format(header, *money))
    assert config.source.products is None
    assert pd.DataFrame(panel.column("price"), columns=panel.items).to_dict("list") == {
        "111": [30, 30],
        "222": [46, 46],
    }
    assert panel.occasions["packs"].sum() == 7


def test_till_lines_with_an_unknown_column_leave_a_gap(tmp_path):
    text = starter_config(save(tmp_path, "kto,sku,week,paid\n1,1,1,2.5\n1,2,2,3\n1,1,3,2\n"), tmp_path)
    assert re.search("household: FILL_IN .*candidates: kto", text)
    assert len(configured_panel(tmp_path, filled(text, household="kto"))[1].occasions) == 3


def test_a_guessed_encoding_is_written_down(tmp_path):
    text, config, _ = started(tmp_path, LONG.encode("cp1252"))
    assert (config.source.encoding, 'gives "Café"' in text) == ("cp1252", True)


def test_the_camera_study(reference_data, tmp_path):
    config = load_config(
        save(tmp_path, starter_config(reference_data / "real/camera_conjoint.csv", tmp_path), "c.yaml")
    )
    assert (config.source.outside, config.model.intercepts, len(config.model.fixed)) == ("5", False, 10)


@pytest.mark.slow
def test_swissmetros_published_logit(reference_data, tmp_path):
    frame = pd.read_csv(reference_data / "real/swissmetro.csv")
    frame.loc[frame["GA"] == 1, ["TRAIN_CO", "SM_CO"]] = 0
    text = filled(starter_config(save(tmp_path, frame.to_csv(index=False)), tmp_path), **SWISS_CODES)
    edits = ["source.where={PURPOSE: [1, 3]}", "model.variants=MNL", "model.fixed=[TT, CO]", "model.reference=SM"]
    job = bring_up(
        "fit",
        save(tmp_path, text, "c.yaml"),
        *edits,
        "cluster.workers=0",
        "sampler={chains: 2, warmup: 300, draws: 500}",
    )
    summary = pd.read_parquet(job.folder / "MNL/summary.parquet").set_index("parameter")
    published = {"delta[CAR]": -0.155, "delta[TRAIN]": -0.701, "beta[TT]": -0.0128, "beta[CO]": -0.0108}
    found = summary.loc[list(published)]
    rounding = np.array([5e-4, 5e-4, 5e-5, 5e-5])
    error = 4 * found["sd"] / np.sqrt(found["ess_bulk"]) + rounding
    assert len(job.panel.occasions) == 6768
    assert (np.abs(found["mean"] - list(published.values())) < error).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["real/swissmetro", "real/camera_conjoint", "classic/yogurt", "classic/cracker", "classic/electricity"]
)
def test_from_init_to_a_report(name, reference_data, tmp_path):
    text = starter_config(reference_data / f"{name}.csv", tmp_path)
    config = save(tmp_path, filled(text, **SWISS_CODES) if "swissmetro" in name else text, "c.yaml")
    job = bring_up("report", config, "cluster.workers=0", "sampler={chains: 2, warmup: 200, draws: 200}")
    page = (job.folder / "report.html").read_text()
    assert all(covariate in page for covariate in job.config.model.fixed)


def test_quantities_with_zeros_are_counts(tmp_path):
    text, _, panel = started(tmp_path, long_counts().rename(columns={"bought": "quantity"}))
    assert "count: quantity" in text
    assert panel.occasions["count"].sum() == long_counts()["bought"].sum()
