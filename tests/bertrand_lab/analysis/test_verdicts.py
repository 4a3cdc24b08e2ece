"""What may be said of a comparison. Sellers here post fixed prices, 1 + index * STEP."""

import math

import numpy as np
import pandas as pd
import pytest

from bertrand_lab import Study, compare, load_results
from bertrand_lab.analysis.convergence import late_prices
from bertrand_lab.analysis.evidence import contrast, judge, judged_together
from bertrand_lab.report import behaviour

STEP, NASH = 1.1 / 14, 1.472927
Q = {"agent": "q_learning"}


def falling(settings, seed):
    """Index 12 with no remedy, and 8 or 9 with one."""
    return 12 if settings["mechanism"] == "none" else 8 + seed % 2


def words(results):
    return " ".join(compare(results).finding())


def converged_but(*seeds):
    return lambda settings, seed: {"converged": seed not in seeds}


def test_a_clear_fall_in_converged_runs_is_a_finding_with_its_share_of_the_gap(posting):
    results = posting(Study(seeds=6, settings=Q), falling, converged_but())
    assert compare(results).verdict == "lower"
    assert compare(results).gap_closed == pytest.approx(3.5 * STEP / (1 + 12 * STEP - NASH))
    assert words(results).startswith("The order book lowers prices.")
    assert "closes the baseline's gap over Nash by 58.5%" in words(results)


def test_an_effect_from_unconverged_runs_is_no_finding_and_they_are_counted(posting):
    results = posting(Study(seeds=6, settings=Q), falling, converged_but(1, 2))
    assert compare(results).verdict == "inconclusive"
    assert math.isnan(compare(results).gap_closed)
    assert "4 of 12 runs did not converge" in words(results)
    assert "closes" not in words(results)
    assert results.effects()["unconverged"].tolist() == [2, 2]
    assert results.effects()["verdict"].iloc[1] == "inconclusive"


def test_a_run_with_no_record_is_unknown_and_no_evidence_if_it_reached_the_cap(posting):
    study = Study(seeds=6, settings=Q | {"steps": 1000})
    early, late = (
        posting(study, falling, curve=np.array([[last, 1.5, 0.2, 0, 0]])) for last in (900, 1000)
    )
    assert set(early.convergence()["converged"]) == {"unknown"}
    assert "Convergence is unknown for 12 runs" in words(early)
    assert [compare(early).verdict, compare(late).verdict] == ["lower", "inconclusive"]


def test_a_folder_from_before_the_record_was_kept_reads_as_unknown(root):
    convergence = compare(load_results(root / "tests/stored/folder-1")).convergence
    assert (convergence.unknown, convergence.unconverged) == (2, 0)


@pytest.mark.parametrize(("steps", "verdict"), [(500_000, "inconclusive"), (600_000, "lower")])
def test_a_learner_with_no_stopping_rule_must_have_done_exploring(posting, steps, verdict):
    results = posting(Study(seeds=6, settings={"steps": steps}), falling)  # 0.89 / e^2 = 0.12
    assert set(results.convergence()["converged"]) == {"untested"}
    assert compare(results).verdict == verdict


@pytest.mark.parametrize(
    ("last_price", "settings", "moving"),
    [(1.69, {}, 0), (1.70, {}, 12), (1.50, {}, 12), (1.70, Q, 0)],
)
def test_a_late_change_of_a_tenth_of_the_gap_is_still_moving(posting, last_price, settings, moving):
    """The gap is 0.452, and the last bin is half of the last fifth. Early prices do not count."""
    curve = np.zeros((3, 5))
    curve[:, :2] = (600_000, 2.0), (900_000, 1.6), (1_000_000, last_price)
    record = converged_but() if settings else lambda settings, seed: {}
    results = posting(Study(seeds=6, settings=settings), falling, record, curve)
    assert late_prices(results.policy("baseline", 1)) == pytest.approx((1.6, 0.8 + last_price / 2))
    assert compare(results).convergence.moving == moving
    assert compare(results).verdict == "lower"
    figures = behaviour.training(results, ["baseline"], "").figures
    panels = figures["still-moving"].figure.axes if "still-moving" in figures else []
    assert len(panels) == moving // 6


def test_four_seeds_give_no_verdict_however_far_their_interval_is_from_zero(posting):
    results = posting(Study(seeds=4), falling)
    assert compare(results).ci95[1] < 0
    assert "inconclusive: a verdict needs 5 seeds" in words(results)
    assert "closes" not in words(results)


def test_seeds_that_all_agree_give_no_interval_and_no_p_value(posting):
    results = posting(Study(seeds=6), lambda settings, _: falling(settings, 0))
    assert compare(results).verdict == "inconclusive"
    assert "in every pair" in words(results)
    assert results.effects()["p_value"].isna().all()


def test_no_share_is_quoted_of_a_gap_that_is_within_noise(posting):
    def index(settings, seed):  # the baseline's mean is 1.51, with an interval of 1.38 to 1.64
        return 5 + 3 * (seed % 2) if settings["mechanism"] == "none" else 2

    results = posting(Study(seeds=6), index)
    assert compare(results).verdict == "lower"
    assert compare(results).baseline > NASH
    assert math.isnan(compare(results).gap_closed)


def test_no_share_is_quoted_of_a_gap_that_is_the_grids_rounding(posting):
    study = Study(seeds=6, settings={"min_price": 1.01, "max_price": 2.11})  # index 6 is 1.481
    results = posting(study, lambda s, seed: 6 if s["mechanism"] == "none" else 3 + seed % 2)
    assert math.isnan(compare(results).gap_closed)


def test_prices_are_judged_by_what_buyers_pay_and_not_by_what_is_posted(posting):
    def index(settings, seed):  # the mean posted index rises from 8 to 9 or more
        return 8 if settings["mechanism"] == "none" else (4 + seed % 2, 14)

    results = posting(Study(seeds=6), index)
    assert compare(results).verdict == "lower"


def test_a_nash_price_of_zero_has_no_percentages(posting):
    market = {"demand": "homogeneous", "costs": (0, 0), "min_price": 0, "max_price": 1}
    comparison = compare(posting(Study(seeds=2, settings=market), lambda _, seed: 4 + seed))
    assert comparison.nash == 0
    assert np.isnan(comparison.percent_over_nash).all()


@pytest.mark.parametrize("other", ["long_run_price", "price_per_unit"])
def test_a_fall_must_also_show_in_the_long_run_and_per_unit_bought(other):
    fall = np.array([-0.1, -0.2, -0.1, -0.2, -0.1])
    baseline = pd.DataFrame({"price": [1.7] * 5, other: 1.7, "cut_short": False})
    both = baseline.assign(price=1.7 + fall, **{other: 1.7 + fall})
    assert contrast(both, baseline, "price").verdict == "lower"
    assert contrast(both.assign(**{other: 1.7 - fall}), baseline, "price").verdict == "inconclusive"


def test_runs_are_paired_by_seed_and_not_by_position():
    baseline = pd.DataFrame({"profit": [1.0, 2.0, 3.0], "cut_short": False}, index=[1, 2, 3])
    treated = pd.DataFrame({"profit": [9.0, 3.5, 2.5], "cut_short": False}, index=[4, 3, 2])
    estimate = contrast(treated, baseline, "profit").estimate
    assert (estimate.n, estimate.mean, estimate.sd) == (2, 0.5, 0)


def test_one_unconverged_seed_in_twenty_is_borne_unless_the_verdict_rests_on_it():
    last = pd.Series([False] * 19 + [True])
    assert judge(pd.Series([1.0, 2.0] * 10), last).verdict == "higher"
    borderline = pd.Series([1.5, -0.5] * 10).sort_values(ignore_index=True)
    assert judge(borderline, last & False).verdict == "higher"  # t = 2.18 against 2.09
    assert "rests on" in judge(borderline, last).reason  # t = 1.90 against 2.10


def test_the_luckiest_of_many_comparisons_is_no_finding():
    effect = judge(pd.Series([1.5, -0.5] * 10), pd.Series([False] * 20))  # p = 0.042
    assert judged_together({"a": effect})["a"].verdict == "higher"
    together = judged_together({"a": effect, "b": effect})
    assert {each.verdict for each in together.values()} == {"inconclusive"}


@pytest.mark.filterwarnings("ignore::bertrand_env.settings.MarketWarning")
def test_a_price_that_nobody_pays_is_no_finding(posting):
    market = {"demand": "homogeneous", "min_price": 0, "max_price": 2.8}  # nobody buys above 1
    assert "nobody buys" in compare(posting(Study(seeds=6, settings=market), falling)).reason
