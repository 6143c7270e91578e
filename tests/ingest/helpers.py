"""Small tables, and ways to save them."""

import io
import threading
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pyreadstat

from considerset.config.run import load_config
from considerset.config.source import ChoiceColumns, ChoicesSource
from considerset.ingest.reading.reader import open_table
from considerset.panel.choices import panel_from_choices, panel_from_frame
from considerset.panel.store.format import _occasions_table, _offers_tables, _plain_text
from considerset.sources.kinds import ingest
from considerset.stages.data import make_panel

LONG = """\
subject,occasion,day,item,price,chosen
007,1,2019-01-02,Café,2.5,1
007,1,2019-01-02,NA,1234.5,0
007,2,2019-02-01,Café,2.75,0
007,2,2019-02-01,NA,3,1
7,1,2019-03-15,Café,2.25,0
7,1,2019-03-15,NA,3.1,1
"""
TRIPS = """\
ID,GA,TRAIN_TT,TRAIN_HE,TRAIN_AV,SM_TT,SM_HE,SM_SEATS,CAR_TT,CAR_AV,CHOICE
1,0,112,120,1,63,20,0,117,1,2
1,0,103,30,1,60,10,1,,0,1
2,1,130,60,1,67,30,0,90,1,3
2,1,100,60,1,70,30,0,95,1,0
"""


def shoppers(subjects=30, seed=0):
    """A long table with attributes and traits, of numbers and of text."""
    rng = np.random.default_rng(seed)
    frame = pd.MultiIndex.from_product([range(subjects), range(5), [*"ABC"]], names=["subject", "occasion", "item"])
    frame = frame.to_frame(index=False).assign(
        price=rng.choice([1.0, 1.5, 2, 3], len(frame)),
        colour=rng.choice(["red", "green", "blue"], len(frame)),
        size=rng.choice([6, 12, 24], len(frame)),
        income=rng.uniform(1, 2, subjects).round(2).repeat(15),
        region=rng.choice(["north", "south"], subjects).repeat(15),
    )
    utility = rng.gumbel(size=len(frame)) - frame["price"] + (frame["colour"] == "red")
    return frame.assign(chosen=utility == utility.groupby([frame["subject"], frame["occasion"]]).transform("max"))


def long_frame():
    return pd.read_csv(io.StringIO(LONG), dtype={"subject": str}, keep_default_na=False, parse_dates=["day"])


def save(folder, content, name="choices.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def statistical_file(folder, writer, item):
    """A choice between Kix and an item whose name is stored as the bytes given, whatever the file says of itself."""
    stand_in = "Q" * len(item)
    frame = pd.DataFrame({"subject": 1, "occasion": 1, "item": [stand_in, "Kix"], "price": [2, 3], "chosen": [1, 0]})
    path = folder / "choices"
    if writer.startswith("stata"):
        frame.to_stata(path, write_index=False, version=int(writer.split()[1]))
    else:
        {"spss": pyreadstat.write_sav, "sas": pyreadstat.write_xport}[writer](frame, path)
    return save(folder, path.read_bytes().replace(stand_in.encode(), item), path.name)


def panel_of(path, holdout=None, needed=(), **keys):
    return panel_from_choices(ChoicesSource(path=path, **keys), holdout, needed)


def frame_panel(frame, holdout=None, needed=(), **keys):
    return panel_from_frame(frame, ChoiceColumns(**keys), holdout, needed)


def configured_panel(folder, text):
    config = load_config(save(folder, text, "config.yaml"))
    ingest(config.source, folder / "tables")
    return config, make_panel(config, folder / "tables")


def panel_tables(panel):
    """The occasions and the offers as they are stored."""
    offers = pd.concat([table.to_pandas() for table in _offers_tables(panel)], ignore_index=True)
    return _occasions_table(panel), _plain_text(offers)


def assert_same_panel(actual, expected):
    for got, wanted in zip(panel_tables(actual), panel_tables(expected), strict=True):
        pd.testing.assert_frame_equal(got, wanted)
    assert actual.fingerprint == expected.fingerprint


def column_of(folder, cells, delimiter=";", **options):
    """The cells as a column of a text file."""
    lines = [f"row{delimiter}value", *(f'{row}{delimiter}"{cell}"' for row, cell in enumerate(cells))]
    path = save(folder, "\n".join(lines), "values.csv")
    with open_table(path, ChoiceColumns(**options), ["value"]) as table:
        return table.read(["row", "value"])["value"]


@contextmanager
def served(folder, without=()):
    """The address of a web server for the folder. It sends no ETag, and none of the headers in `without`."""

    class Handler(SimpleHTTPRequestHandler):
        def send_header(self, keyword, value):
            if keyword not in without:
                super().send_header(keyword, value)

        def handle(self):
            with suppress(ConnectionError):  # a client may hang up once it has seen the headers
                super().handle()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
