"""What an examination says of lengths of play, of noise and of a remedy."""

import datetime as dt
from types import SimpleNamespace

import pytest

from bertrand_env import make_market
from bertrand_lab import examine
from bertrand_lab.examination.lengths import as_typed, duration, why_unfinished
from bertrand_lab.examination.remedy import change_between
from bertrand_lab.report.examination import _long_runs, _starts_table


def level(prices=(1,), periods=100, cycle_length=0, settled=True):
    runs = [SimpleNamespace(price=price, cycle_length=cycle_length) for price in prices]
    return SimpleNamespace(
        runs=runs, is_stochastic=len(runs) > 1, periods=periods, settled=settled, is_cut_short=False
    )


def test_lengths_are_given_as_typed_and_in_calendar_time():
    lengths = [dt.timedelta(seconds=seconds) for seconds in (21_600, 5_400, 86_400, 1.5)]
    assert list(map(as_typed, lengths)) == ["6h", "90min", "1d", "1.5s"]
    assert duration(32_000, lengths[0]) == "32,000 periods (22 years)"
    assert duration(2_000, lengths[0]) == "2,000 periods (500 days)"


def test_shorter_play_shows_the_long_run_only_if_its_prices_repeat():
    levels = [level(periods=400), level(), level(cycle_length=2), level(periods=400, settled=False)]
    findings = [SimpleNamespace(level=each) for each in levels]
    assert [bool(why_unfinished(each, findings)) for each in levels] == [False, True, False, True]


@pytest.mark.parametrize(
    ("before", "after"), [((1, 2), (2, 5)), ((1,), (2, 4)), ((1, 2), (1, 4, 3, 6))], ids=str
)
def test_a_remedys_effect_pairs_the_paths(before, after):
    change = change_between(level(before), level(after), "price")  # the differences are 1 and 3
    assert change[:3] == pytest.approx((2, 2 - 12.706, 2 + 12.706), abs=1e-3)


def test_a_random_sellers_report_shows_all_its_play_and_claims_nothing_from_noise():
    def price(past):
        return past.rivals[-1][0] if past.rng.random() < 0.1 else past.rng.uniform(1.7, 2.1)

    options = {"periods": 300, "discount": 0.3, "max_calls": 120_000, "period_length": "6h"}
    market = make_market(mechanism="timed_rises", rise_every=2)
    found = examine(price, market, observed_prices=(1.8, 1.9), **options)
    change = change_between(found.worst.level, found.remedy.worst.level, "price")
    assert change.mean == pytest.approx(found.remedy.price - found.price)
    assert f"{change.low:.3f} to {change.high:.3f}" in found.reasons[-1]
    assert not found.punishes_cuts
    assert not any("forgive" in text for text in found.reasons)
    assert not any("bertrand compare" in text for text in found.limits)
    assert found["observed_prices"] == [1.8, 1.9]
    shown = _long_runs(found, "", "black").figure.axes
    for panel, row, start in zip(shown, _starts_table(found).values, found["starts"], strict=True):
        assert panel.lines[0].get_xdata()[-1] == pytest.approx(start["periods"], rel=0.01)
        assert row[1].startswith(f"{start['periods']:,} periods (")
