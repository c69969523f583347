import epihelm
from epihelm.report import format


def test_money_has_three_significant_digits():
    amounts = [format.money(x) for x in (0, 1234, 999_999, 4.7e6, 83.71e9, 1e15)]
    assert amounts == ["0", "1,230", "1 million", "4.7 million", "83.7 billion", "1,000 trillion"]


def test_a_percentage_is_never_rounded_to_0_or_100():
    shares = [format.percent(x) for x in (0, 0.001, 0.5, 0.999, 1)]
    assert shares == ["0%", "under 1%", "50%", "over 99%", "100%"]


def test_a_count_of_one_takes_the_singular():
    summary = str(epihelm.simulate(population=1000, days=1, replicates=10))
    assert "Over 1 day, the mean of 10 paths is 1 death (" in summary and "1 bed," in summary
