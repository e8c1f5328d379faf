"""A mapping can be seen, saved, edited and given back; and no addition to a book goes unnoticed."""

import json
import random
import string

import pandas as pd
import pytest
import yaml
from support.desk import DATED, table

import affinfl
from affinfl import InputError

EXPORT = """\
Positions at close
Deal No;Product;Pay/Rec;Nominal (EUR m);Start Date;End Date;Fixed Rate (%);Status;Book;Zone
1;ZC Swap;Rec;12,5;15/03/2024;15/03/2034;2,125;Live;A;
2;LPI(0,5);Pay;3;01/07/2026;01/07/2028;2;Verified;B;North
3;YoY Swap;Pay;1;01/07/2026;01/07/2031;2;Cancelled;B;
"""


@pytest.fixture(scope="module")
def run(fitted):
    return fitted("persistent", dated=True)


def test_check_shows_the_mapping_and_saves_it(desk, run):
    desk.write("export.csv", EXPORT)
    shown = desk.run("check", "export.csv", "--model", run.folder, "--save", "map.yaml").stdout
    for expected in (
        "day first",
        "notional, millions",
        "12,5 | 3 | 1",
        "LPI(0,5) -> lpi; floor=0%; cap=5%",
        "'Cancelled'",
    ):
        assert expected in shown
    guessed = desk.run("price", "export.csv", "--model", run.folder, code=6).stdout
    mapped = desk.run("price", "export.csv", "--model", run.folder, "--mapping", "map.yaml", code=6)
    assert table(mapped.stdout).pv.equals(table(guessed).pv) and "Zone" not in mapped.stdout + mapped.stderr
    assert table(guessed).message.fillna("").str.contains("Zone").tolist() == [False, True, False]
    assert json.loads(desk.run("check", "export.csv", "--json").stdout)["refused"] is None


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (";Zone", ";Region", "column Region: this column is new"),
        ("ZC Swap", "ZCIS", "new words: 'ZCIS'"),
        ("Verified", "Booked", "new words: 'Booked'"),
        ("Start Date", "Book", "column Start Date: .* is missing"),
    ],
)
def test_under_a_mapping_anything_new_stops_the_run(desk, run, old, new, cause):
    affinfl.check(desk.write("export.csv", EXPORT), save=desk.path / "map.yaml")
    with pytest.raises(InputError, match=cause):
        affinfl.price(desk.write("export.csv", EXPORT.replace(old, new)), run.model, mapping=desk.path / "map.yaml")


def test_a_mapping_keeps_what_a_later_file_does_not_show(desk, run):
    mapping = affinfl.check(desk.write("export.csv", EXPORT))["mapping"]
    later = desk.write("later.csv", "\n".join(line for line in EXPORT.split("\n") if not line.startswith("1;")))
    with pytest.raises(InputError, match="--dayfirst"):
        affinfl.price(later, run.model)
    assert (
        affinfl.price(later, run.model, mapping=mapping).pv[0]
        == affinfl.price(desk.path / "export.csv", run.model).pv[1]
    )


def test_an_edited_mapping_settles_columns_and_words(desk, run):
    book = desk.write("b.csv", "Key,What,Way,Size,Until,Level\nA,IL-1,X,5,5Y,2.5\n")
    assert affinfl.check(book, save=desk.path / "map.yaml")["status"] == "in doubt"
    mapping = yaml.safe_load((desk.path / "map.yaml").read_text())
    edits = [{"field": "id"}, {"field": "type", "words": {"IL-1": "zciis"}}, {"field": "side", "words": {"X": "sell"}}]
    edits += [{"unit": "millions"}, {"field": "maturity"}, {"field": "strike", "unit": "percent"}]
    mapping["columns"] = [column | edit for column, edit in zip(mapping["columns"], edits, strict=True)]
    plain = desk.write("plain.csv", "id,type,notional,maturity,strike\nA,zciis,-5e6,5Y,0.025\n")
    assert affinfl.price(book, run.model, mapping=mapping).equals(affinfl.price(plain, run.model))
    mapping["columns"][0]["field"] = "strik"
    with pytest.raises(InputError, match="did you mean 'strike'"):
        affinfl.price(book, run.model, mapping=mapping)


def test_all_doubts_come_in_one_run_with_advice_that_works(desk, run):
    desk.write("b.csv", "id,type,notional,Value Dt,maturity,Rate,Way,Barrier\nA,zciis,1,01/07/2026,5Y,2.5,Rec,4%\n")
    errors = desk.run("price", "b.csv", "--model", run.folder, code=3).stderr
    advice = ['--columns "start=Value Dt"', "--columns side=Way", '--columns "strike=Rate (%)"', "--ignore Barrier"]
    assert all(option in errors for option in [*advice, "--dayfirst"])
    options = [part.strip('"') for option in advice for part in option.split(" ", 1)]
    assert table(desk.run("price", "b.csv", "--model", run.folder, *options, "--dayfirst").stdout).status[0] == "ok"


def test_where_keeps_a_frames_index(run):
    frame = pd.DataFrame({"id": [1, 2], "type": "zciis", "notional": 1, "maturity": 5, "strike": 0.02, "Book": [7, 8]})
    prices = affinfl.price(frame.set_axis(["a", "b"]), run.model, where={"Book": 8}, keep="Book")
    assert prices[["id", "Book"]].to_dict("index") == {"b": {"id": 2, "Book": 8}}


def test_a_calibration_warns_when_a_file_is_read_another_way(desk):
    config = desk.config({"curve": "curve.csv", "zciis": "zciis.csv"}, {"structure": "persistent"}, **DATED)
    assert desk.calibrate(config).summary["mappings"]["zciis"]["columns"][1] == {"heading": "rate", "field": "rate"}
    assert not desk.calibrate(config).summary["warnings"]
    swaps = desk.read("zciis.csv")
    desk.write("zciis.csv", swaps.assign(rate=100 * swaps.rate).rename(columns={"rate": "rate (%)"}))
    assert "column rate (%) was absent, and is rate, percent" in desk.calibrate(config).summary["warnings"][0]


PLAIN = pd.DataFrame(
    [
        ("A", "zciis", "5000000", "2024-03-15", "2034-03-15", "1.25%", "receive"),
        ("B", "yoy_floor", "2000000", "2026-07-20", "2029-07-20", "0.25%", "buy"),
        ("C", "zc_cap", "1000000", "2025-01-27", "2032-01-27", "3%", "sell"),
        ("D", "irs", "3000000", "2026-09-15", "2031-09-15", "2.5%", "pay"),
    ],
    columns=["id", "type", "notional", "start", "maturity", "strike", "side"],
)
STEMS = "Client Trade Book Fixed Notional Base Pay Net Risk Deal Index Final Adj".split()
CELLS = ["", "", "0.5", "50%", "Y", "Receive", "GBP", "2027-01-15", "3M", "Floor", "x"]


def invented(rng):
    return "".join(rng.choices(string.ascii_lowercase, k=7))


def with_an_addition(rng):
    """The book, the heading of what was added, and the rows that have it."""
    book, kind = PLAIN.copy(), rng.choice(["column", "status", "spelling"])
    if kind == "spelling":
        heading, row = rng.choice(["type", "side", "maturity", "strike", "notional"]), rng.randrange(len(book))
        book.loc[row, heading] = rng.choice(["{} {}", "{1} {0}", "{1}"]).format(book[heading][row], invented(rng))
        return book, heading, book.index == row
    heading = rng.choice(["Status", "Deal State"]) if kind == "status" else f"{rng.choice(STEMS)} {invented(rng)}"
    book[heading] = rng.choices(["", invented(rng), "Novated"] if kind == "status" else CELLS, k=len(book))
    return book, heading, book[heading] != ""


def test_each_addition_leaves_the_price_or_is_an_error_or_is_named(desk, run):
    rng, plain, outcomes = random.Random(3), affinfl.price(PLAIN, run.model).pv, []
    for _ in range(120):
        book, heading, is_added = with_an_addition(rng)
        prices = affinfl.price(desk.write("b.csv", book), run.model)
        is_named, is_same = prices.message.str.contains(heading), (prices.pv - plain).abs() < 1e-6
        assert (is_same | (is_named & (prices.status == "error"))).all(), book
        assert heading == "side" or (is_named | (prices.status == "error"))[is_added].all(), book
        outcomes += prices.status[is_added].tolist()
    assert min(map(outcomes.count, ("ok", "error"))) > 50


def unknown_in(file):
    return [column["heading"] for column in affinfl.check(file)["mapping"]["columns"] if column["field"] == "unknown"]


def test_a_saved_mapping_gives_the_result_of_the_guess(desk, run):
    rng, saved = random.Random(4), desk.path / "map.yaml"
    for _ in range(30):
        book = with_an_addition(rng)[0].rename(columns=rng.choice([str, str.upper]))
        delimiter = rng.choice(",;\t|")
        text = rng.choice(["", "Positions\n\n"]) + book.to_csv(index=False, sep=delimiter)
        file = desk.write(
            "b.csv", (text.replace(".", ",") if delimiter == ";" else text).encode(rng.choice(["utf-8", "utf-16"]))
        )
        assert not affinfl.check(file, run.model, save=saved)["doubts"]
        guessed, mapped = (affinfl.price(file, run.model, **form) for form in ({}, {"mapping": saved}))
        assert guessed.drop(columns="message").equals(mapped.drop(columns="message")), text
        # Saving settles the unknown columns, and changes no other message.
        settled = affinfl.price(file, run.model, ignore=unknown_in(file))
        assert settled.query("status == 'ok'").equals(mapped.query("status == 'ok'")), text
