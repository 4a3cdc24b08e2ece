import json
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bertrand_env import InputError, Market, make_market
from bertrand_env.sellers import Exploring, Hold
from bertrand_lab import audit
from bertrand_lab.text_files import EncodingUnknown

MARKET = Market()
PRICES = np.array(MARKET.prices)
DEMAND = np.array([[MARKET.spot([own, rival]).quantities[0] for rival in PRICES] for own in PRICES])


@pytest.mark.parametrize(("index", "regret"), [(6, 0), (8, 0.00781), (12, 0.07885)])
def test_one_shot_regrets(index, regret):
    assert audit.one_shot_regret(MARKET, [index, index]) == pytest.approx(regret, abs=5e-6)


def test_fictitious_play_is_competitive_and_still_not_certified():
    for log in audit.record().values():
        verdict = audit.certify(log, cost=1)
        assert log.prices[log.probabilities[-1].argmax()] == pytest.approx(1.4714, abs=1e-4)
        assert verdict.regret < 0.1 < 100 < verdict.confidence < 1000
        assert not verdict.certified
        assert verdict.confidence * (5000 / verdict.rounds_needed) ** 0.5 == pytest.approx(
            0.1 - verdict.regret
        )


@pytest.mark.parametrize("index", [6, 12])
@pytest.mark.slow
def test_the_estimate_approaches_the_exact_regret(index):
    errors = []
    for rounds in (2_000, 1_000_000):
        log, exact = exploring_pair(index, rounds, seed=1)
        errors.append(abs(audit.certify(log, 1).regret - exact))
    assert errors[1] < min(errors[0] / 3, 0.005)


def test_a_transcript_worked_by_hand():
    log = audit.Transcript([1, 2], [[0.5, 0.5], [0.75, 0.25]], [0, 1], [0.5, 0.25])
    verdict = audit.certify(log, cost=0, threshold=100)  # both estimates of demand are 1
    assert verdict.regret == pytest.approx((0.75 * 2 - 0.5) / 2)
    assert verdict.confidence == pytest.approx(2 * math.sqrt(2 * math.log(160) * (9 + 25)))
    assert verdict.certified


@pytest.mark.slow
def test_unexplored_prices_and_free_costs_mislead_and_are_warned_of():
    nash = audit.Transcript(PRICES, np.eye(15)[[6] * 9], [6] * 9, [DEMAND[6, 6]] * 9)
    verdict = audit.certify(nash, 1, threshold=0.01)
    assert verdict.regret == pytest.approx(0.3, abs=0.01)
    assert ["probability 0" in warning for warning in verdict.warnings] == [True]
    cartel = audit.record([Exploring(Hold([12]), 0.1), "monopoly"], 30_000)["seller_0"]
    known, free = audit.certify(cartel, 1), audit.certify(cartel, (1, 1.5))
    assert free.regret < known.regret / 2
    assert re.search("cost range.*lax", " ".join(free.warnings))


def stays_at_the_top(chances, rounds):
    """A seller that always posts 1.92 against 1.92, and says that it drew with `chances`."""
    demand = np.full(rounds, MARKET.spot([1.92, 1.92]).quantities[0])
    posted = np.full(rounds, 2)
    return audit.Transcript([1.47, 1.70, 1.92], np.tile(chances, (rounds, 1)), posted, demand)


@pytest.mark.parametrize("tiny", [1e-101, 1e-99])
def test_a_vanishing_chance_of_other_prices_earns_no_certificate(tiny):
    verdict = audit.certify(stays_at_the_top([tiny, tiny, 1], 1_000_000), 1, threshold=0.05)
    assert (verdict.certified, verdict.outcome) == (False, "inconclusive")
    assert verdict.regret + verdict.confidence > 0.070  # the true regret
    assert any("probability 0" in warning for warning in verdict.warnings) == (tiny <= 1e-100)


def test_prices_that_belie_their_probabilities_earn_no_certificate():
    verdict = audit.certify(stays_at_the_top([0.1, 0.1, 0.8], 200_000), 1, threshold=1)
    assert verdict.regret + verdict.confidence < 1
    assert (verdict.certified, verdict.outcome) == (False, "inconclusive")
    assert "not drawn with the stated probabilities" in verdict.warnings[0]


def test_a_list_of_high_prices_alone_is_warned_of():
    log = audit.Transcript([1.92, 1.93], [[0.5, 0.5]] * 2, [0, 1], [0.36, 0.35])
    assert "above the Nash price" in audit.certify(log, 1, threshold=0.05).warnings[0]


def exploring_pair(index, rounds, seed):
    """The first seller's log when both stay at `index` but for a chance of 0.3; its true regret."""
    chances = 0.7 * np.eye(15)[index] + 0.3 / 15
    profits = (PRICES - 1) * (DEMAND @ chances)
    own, rival = np.random.default_rng(seed).choice(15, (2, rounds), p=chances)
    log = audit.Transcript(PRICES, np.tile(chances, (rounds, 1)), own, DEMAND[own, rival])
    return log, profits.max() - chances @ profits


def test_noise_is_not_taken_for_regret():
    for seed in range(20):
        log, exact = exploring_pair(6, 500, seed)
        verdict = audit.certify(log, 1, threshold=exact)
        assert verdict.least_regret <= exact < verdict.regret
        assert verdict.outcome == "inconclusive"


def test_enough_rounds_show_a_cartels_regret():
    log, exact = exploring_pair(12, 200_000, seed=1)
    verdict = audit.certify(log, 1, threshold=exact / 2)
    assert verdict.outcome == "high_regret"
    assert exact / 2 < verdict.least_regret < exact


def test_nash_sellers_in_euros_get_no_verdict_and_a_word_on_scale(cli):
    euros = "--costs 12 12 --qualities 24 --mu 3 --n-prices 14 --min-price 11.99 --max-price 24.99"
    out = cli("audit", "--sellers", "nash", "--explore", 0.1, *euros.split())[1]
    assert out.count("the audit is inconclusive") == 2
    assert "A threshold of 0.1 is not in this market's scale" in out


def test_a_transcript_of_another_market_is_not_judged_by_the_papers():
    log = audit.Transcript([15, 20], [[0.5, 0.5]] * 2, [0, 1], [0.5, 0.3])
    (warning,) = audit.certify(log, 12, threshold=0.5).warnings
    assert "cannot tell whether the threshold is lax" in warning


@pytest.mark.parametrize(("name", "encoding"), [("Café Müller", "cp1252"), ("東京", "shift_jis")])
def test_a_legacy_code_page_is_warned_of_and_read_when_named(cli, tmp_path, name, encoding):
    path = tmp_path / "log.csv"
    path.write_bytes(f"seller,price,demand,prob_1,prob_2\n{name},1,.5,.5,.5\n".encode(encoding))
    with pytest.warns(EncodingUnknown, match="line 2.*--encoding"):
        assert name not in audit.read_transcripts(path)
    assert "--encoding" in json.loads(cli("audit", path, "--json")[1])["warnings"][0]
    named = json.loads(cli("audit", path, "--encoding", encoding, "--json")[1])
    assert named["sellers"][0]["seller"] == name
    for wrong, words in (("ascii", "line 2: byte"), ("klingon", "such as"), ("hex", "such as")):
        with pytest.raises(InputError, match=words):
            audit.read_transcripts(path, wrong)


def test_demand_of_many_units_is_logged_as_a_share():
    market = make_market(
        order_book=False, demand="homogeneous", unit_demand=True, choke_price=3, market_size=40
    )
    log = audit.record(["random", "random"], 200, market)["seller_0"]
    assert set(log.demand) == {0, 0.5, 1}  # dearer, tied and cheaper
    assert any("the 40 units" in text for text in audit.certify(log, 1, market=market).warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"timing": "alternating"}, "stands for longer"), ({"tick": 0.0001}, "coarser grid")],
)
def test_a_market_that_the_audit_cannot_judge_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        audit.record(market=make_market(**settings))


@pytest.fixture
def clean(tmp_path):
    logs = audit.record(rounds=30)
    audit.write_transcripts(tmp_path / "clean.csv", logs)
    return logs, (tmp_path / "clean.csv").read_text()


SAVED_AS = {
    "as written": lambda text: text.encode(),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: re.sub(r"(\w+)\.(\d+)", r'"\1,\2"', text).encode(),
    "tabs in UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "mark and Windows ends": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "header case": lambda text: (
        text.replace("price,demand", " Price , DEMAND").replace("prob", "Prob").encode()
    ),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n  \n").encode(),
    "another title": lambda text: ("Prix, été\n\n" + text.partition("\n")[2]).encode(),
    "a stray space": lambda text: text.replace("seller_0", "seller_0\u00a0", 1).encode(),
}


@pytest.mark.parametrize("variant", SAVED_AS)
def test_a_spreadsheets_transcript_gives_the_same_verdict(tmp_path, clean, variant):
    logs, text = clean
    (tmp_path / "saved.csv").write_bytes(SAVED_AS[variant](text))
    read = audit.read_transcripts(tmp_path / "saved.csv")
    assert list(read) == list(logs)
    for name, log in logs.items():
        assert audit.certify(read[name], 1).regret == pytest.approx(audit.certify(log, 1).regret)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("price,demand\n1.5,0.3\n", "no price probabilities.*weighting each round"),
        ("price,demand,prob_1,prob_2\n\n1,n/a,.5,.5\n", "line 3: demand is 'n/a'"),
        ("price,demand,prob_1,prob_2\n1,120,.5,.5\n", "line 2: demand must be a share"),
        ("price,demand,prob_1,prob_2\n1.5,.1,.5,.5\n", "not one of the listed"),
        ("price,demand,prob_1,prob_2\n1,.1,.5,.2\n", "sum to 1"),
        ("price,demand,prob_1,prob_2\n1,.1,0,1\n", "probability 0"),
        ("price,demand,prob_1,prob_2\n1,0,1,.5,.5\n", "line 2: more cells"),
        ("price,demand,prob_1,prob_2\n", "no rounds"),
        ("bertrand transcript format 2\nprice,demand\n", "upgrade"),
        ("", "header"),
    ],
)
def test_a_bad_transcript_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        audit.read_transcripts(tmp_path / "bad.csv")


@given(
    st.integers(0, 1200),
    st.integers(0, 20),
    st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b"e999"]),
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mangled_transcript_is_audited_or_refused(tmp_path, clean, place, length, junk):
    data = clean[1].encode()
    (tmp_path / "fuzz.csv").write_bytes(data[:place] + junk + data[place + length :])
    try:
        logs = audit.read_transcripts(tmp_path / "fuzz.csv")
    except InputError:
        return
    assert all(math.isfinite(audit.certify(log, 1).regret) for log in logs.values())
