import contextlib
import random

import pytest
from support.desk import CURVES, DATED

import affinfl
from affinfl import InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market

SCRAPS = [b",", b";", b"\t", b'"', b"\n", b"\x00", b"\xff\xfe", b"%", b"1e999", b"-", b"nan", b"inf", b"NA", b"{", b"["]
SCRAPS += [
    b":",
    b" ",
    b"*a",
    b"&a",
    b"99999999",
    b"31/02/2030",
    b"0",
    "²٣".encode(),
    b"ATM",
    b"x",
    b"1Y",
    b"PK\x03\x04",
]


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([80, len(data)])) + 1)
        data = data[:at] + rng.choice([b"", *SCRAPS]) + data[at + rng.choice([0, 0, 1, 4, 30, 10_000]) :]
    return data


def problems(config):
    with pytest.raises(InputError) as error:
        affinfl.calibrate(config, output=config.parent / "out", plots=False)
    assert not (config.parent / "out/latest").exists()
    return str(error.value).replace(f"{config.parent}/", "")


@pytest.mark.parametrize(
    "file",
    ["config.yaml", "curve.csv", "zciis.csv", "caplet_vols.csv", "zc_capfloor.csv", "fixings.csv", "seasonality.csv"],
)
def test_damaged_market_files_raise_nothing_but_input_errors(desk, file):
    entry = {"seasonality": "seasonality.csv"} if file == "config.yaml" else {file.removesuffix(".csv"): file}
    rng, config, refused = random.Random(file), desk.config(CURVES | entry, {"horizon": 5}, **DATED), 0
    data = (desk.path / file).read_bytes()
    for _ in range(60):
        desk.write(file, damaged(data, rng))
        try:
            read_market(read_config(config))
        except InputError as error:
            refused += all(problem.file and problem.message for problem in error.problems)
    assert refused > 20


def test_a_damaged_book_gives_input_errors_or_rows_with_a_price_or_a_cause(desk, fitted):
    rng, model, failed = random.Random(1), fitted("persistent", dated=True).model, 0
    data = b"\n".join(line for line in (desk.path / "book.csv").read_bytes().split(b"\n") if b"lpi" not in line)
    for _ in range(60):
        with contextlib.suppress(InputError):
            prices = affinfl.price(desk.write("damaged.csv", damaged(data, rng)), model)
            bad = prices.status == "error"
            assert (prices.pv.isna() == bad).all() and prices.message[bad].str.len().all()
            failed += bad.any()
    assert failed > 10


def test_every_bad_row_of_every_file_is_named_at_once(desk):
    desk.write("curve.csv", "maturity,discount_factor\n1,0.98\n2,abc\n3,0.93\nsoon,0.9\n")
    desk.write("zciis.csv", "maturity,rate\n1,0.02\n2,0.02\n1,0.021\n")
    desk.write("caplet_vols.csv", "maturity,vol\n2,0.008\n")
    found = problems(desk.example(market={"yoy_capfloor": "absent.csv"}))
    for expected in (
        "curve.csv, line 3, column discount_factor: 'abc' is not a number",
        "curve.csv, line 5, column maturity: 'soon' is not",
        "zciis.csv, line 4, column rate: line 2 gives another value",
        "caplet_vols.csv, line 1, column strike: this column is missing",
        "absent.csv: no such file",
    ):
        assert expected in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: {horizen: 5}", "line 2: model.horizen: unknown key; did you mean 'horizon'?"),
        ("model: {horizon: 51}", "from 1 to the limit of 50"),
        ("model: {nominal: {eta: -1}}", "model.nominal.eta: -1 is outside its domain"),
        ("model: {inflation_loading: 1}", "inflation_loading is too large"),
        ("model: {structure: persistant}", "did you mean 'persistent'?"),
        ("output: a\noutput: b", "line 3: output: duplicate key; it is also on line 2"),
        ("output: !!python/object/apply:os.getcwd []", "tags such as"),
        ("output: " + "[" * 100 + "]" * 100, "past the limits"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)), "past the limit"),
        ("index: EUR-HICPXT", "an index needs valuation_date"),
        ("#" + "x" * 1_000_000, "larger than the limit of 1 MB"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_config(desk, text, message):
    assert message in problems(desk.write("config.yaml", f"market: {{curve: curve.csv, zciis: zciis.csv}}\n{text}\n"))


@pytest.mark.parametrize(
    ("rows", "message"), [(201, "limit of 200 quotes"), (1_100_000, "limit of 500,000 rows"), (0, "holds no quotes")]
)
def test_too_many_rows_or_none(desk, rows, message):
    desk.write("zciis.csv", "maturity,rate\n" + "1,0.02\n" * rows)
    assert message in problems(desk.config(CURVES))


@pytest.mark.parametrize(("name", "cell"), [("start", "2024-03-15"), ("side", "Receive fixed")])
def test_a_start_or_a_side_under_an_unknown_heading_is_not_overlooked(desk, fitted, name, cell):
    book = desk.write("book.csv", f"id,type,notional,maturity,strike,Way\nA,zciis,1,5,0.02,{cell}\n")
    with pytest.raises(InputError, match=f"column Way: this could be the {name}"):
        affinfl.price(book, fitted("paper").model)


def test_par_rates_without_instruments_are_told_what_is_missing(desk):
    desk.write("curve.csv", "Tenor,Rate (%)\n1Y,2.1\n")
    assert "column instrument: this column is missing" in problems(desk.config(CURVES))
