import math
import re

import numpy as np
import pytest

from bertrand_lab.replication.paper import Paper, claims_section, tally
from bertrand_lab.replication.verdicts import (
    Published,
    judge_direction,
    judge_mean,
    judge_quantile,
    judge_share,
    judge_spread,
)

NOISE = 0.1 * np.array([-1.0, 1.0] * 50)  # a standard error of 0.01, so 0.028 is allowed


@pytest.mark.parametrize(
    ("published", "ours", "sign", "size"),
    [
        (-0.125, -0.1, "holds", "agrees"),
        (-0.135, -0.1, "holds", "differs"),
        (0.1, -0.1, "reversed", "differs"),
        (-0.025, -0.025, "holds", "inconclusive"),  # an estimate of 0 would have matched too
        (-0.035, -0.01, "unclear", "inconclusive"),
        (-0.035, 0.0, "unclear", "differs"),
    ],
)
def test_a_mean_agrees_only_if_no_effect_would_not(published, ours, sign, size):
    claim = judge_mean("", Published(published, runs=100), ours + NOISE)
    assert (claim.sign, claim.size) == (sign, size)


def test_the_papers_own_error_and_rounding_count():
    values = -0.1 + NOISE
    assert judge_mean("", Published(-0.125, runs=10_000), values).size == "differs"
    assert judge_mean("", Published(-0.135, interval=(-0.2, -0.07)), values).size == "agrees"
    assert judge_mean("", Published(-0.135, rounding=0.01), values).size == "agrees"
    assert judge_mean("", Published(-0.1), values[:4]).size == "too few runs"


def test_a_direction_is_judged_by_our_interval_alone():
    claim = judge_mean("", Published(math.nan), 0.5 + NOISE)
    signs = [judge_direction(claim, True, level).sign for level in (0.47, 0.49, 0.53)]
    assert signs == ["holds", "unclear", "reversed"]


def test_a_share_has_wilsons_interval_and_fishers_test():
    outcomes = np.arange(100) < 60
    claim = judge_share("", Published(0.6, runs=100), outcomes)
    assert (claim.low, claim.high) == pytest.approx((0.502, 0.691), abs=5e-4)
    assert claim.size == "agrees"
    assert judge_share("", Published(0.6, runs=100), outcomes, 0.5).size == "inconclusive"
    assert judge_share("", Published(0.8, runs=100), outcomes).size == "differs"
    assert judge_share("", Published(0.8, runs=100, rounding=0.1), outcomes).size == "agrees"


def test_the_median_of_a_hundred_lies_between_the_40th_and_the_61st():
    claim = judge_quantile("", Published(50), np.arange(1, 101), 0.5, no_effect=None)
    assert (claim.low, claim.ours, claim.high, claim.size) == (40, 50.5, 61, "agrees")


def test_a_normal_samples_spread_has_an_error_of_one_over_root_2n():
    claim = judge_spread("", Published(1.1), np.random.default_rng(1).normal(size=20_000))
    assert claim.high - claim.ours == pytest.approx(1.96 / 200, rel=0.05)
    assert claim.size == "differs"


def test_the_tally_leaves_out_claims_that_restate_others():
    claim = judge_mean("", Published(-0.1, runs=100), -0.1 + NOISE)
    (sentence,) = tally([claims_section("title", [claim, claim.uncounted("restates others")])])
    assert re.findall(r"\d+", sentence) == ["1", "1", "0", "0", "1", "0", "0"]


def test_a_paper_is_a_list_of_claims_and_those_that_go_against_it_are_named():
    means = {"same": -0.1, "larger": -1.0, "opposite": 1.0}
    claims = [judge_mean(name, Published(-0.1, runs=100), means[name] + NOISE) for name in means]
    opening, _ = Paper("Title", "Finding.", "Source.", (), ("s",), lambda _: claims).replicate({})
    assert opening.tables["s"]["size"].tolist() == ["agrees", "differs", "differs"]
    named = [[name for name in means if name in sentence] for sentence in opening.text[2:-1]]
    assert named == [["opposite"], ["larger", "opposite"]]
