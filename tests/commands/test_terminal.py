"""What a terminal shows fits its width."""

import pytest
from support.desk import forked, on_terminal


@pytest.mark.parametrize(
    ("command", "width", "shown"),
    [
        ("price book.csv --keep book", 60, "Total"),
        ("price book.csv", 140, "LINKER"),
        ("risk book.csv --hold vols", 80, "zciis delta"),
        ("flows book.csv --until 1Y", 80, "known"),
        ("stress book.csv scenarios.csv --by book", 80, "Deflation"),
        ("exposure book.csv --by book --credit credit.csv --paths 100 --steps-per-year 1", 80, "peak_pfe"),
        ("quote yoy_floor 5Y,10Y 0%,ATM", 60, "price_bp"),
        ("flows book.csv --until 1Y --by book", 80, "Total"),
        ("distribution", 80, "5y5y"),
    ],
)
def test_tables_fit_the_terminal(desk, fitted, command, width, shown):
    desk.write("scenarios.csv", desk.read("scenarios.csv").query("not curve.str.endswith('vol')"))
    desk.write(
        "book.csv",
        desk.read("book.csv").query("type != 'lpi'").assign(id=lambda book: book.id + " with a long name" * 3),
    )
    arguments = [*command.split(), "--model", fitted("persistent", dated=True).folder]
    result = on_terminal([*forked(), *arguments], desk.path, width)
    assert result.returncode in (0, 6), result.stderr
    lines = result.stdout.splitlines()
    assert max(map(len, lines)) <= width and any(shown in line for line in lines)


def test_a_failed_trade_is_explained_once(desk, fitted):
    desk.write("two.csv", "id,type,notional,maturity,strike\nA,zciis,1e6,5Y,2%\nB,zciis,1e6,90Y,2%\n")
    both_on_the_terminal = ["sh", "-c", 'exec "$@" 2>&1', "sh"]
    command = [*both_on_the_terminal, *forked(), "price", "two.csv", "--model", fitted("persistent", dated=True).folder]
    for more in ([], ["--output", "prices.csv"]):
        result = on_terminal([*command, *more], desk.path, 200)
        assert result.returncode == 6 and result.stdout.count("past the model's horizon") == 1
