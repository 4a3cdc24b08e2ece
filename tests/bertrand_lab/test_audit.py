import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bertrand_env import InputError, Market
from bertrand_env.sellers import Exploring, Hold
from bertrand_lab import audit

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
def test_the_estimate_approaches_the_exact_regret(index):
    chances = 0.7 * np.eye(15)[index] + 0.3 / 15
    profits = (PRICES - 1) * (DEMAND @ chances)
    exact, rng, errors = profits.max() - chances @ profits, np.random.default_rng(1), []
    for rounds in (2_000, 1_000_000):
        own, rival = rng.choice(15, (2, rounds), p=chances)
        log = audit.Transcript(PRICES, np.tile(chances, (rounds, 1)), own, DEMAND[own, rival])
        errors.append(abs(audit.certify(log, 1).regret - exact))
    assert errors[1] < min(errors[0] / 3, 0.005)


def test_a_transcript_worked_by_hand():
    log = audit.Transcript([1, 2], [[0.5, 0.5], [0.75, 0.25]], [0, 1], [0.5, 0.25])
    verdict = audit.certify(log, cost=0, threshold=100)  # both estimates of demand are 1
    assert verdict.regret == pytest.approx((0.75 * 2 - 0.5) / 2)
    assert verdict.confidence == pytest.approx(2 * math.sqrt(2 * math.log(160) * (9 + 25)))
    assert verdict.certified


def test_unexplored_prices_and_free_costs_mislead_and_are_warned_of():
    nash = audit.Transcript(PRICES, np.eye(15)[[6] * 9], [6] * 9, [DEMAND[6, 6]] * 9)
    verdict = audit.certify(nash, 1, threshold=0.01)
    assert verdict.regret == pytest.approx(0.3, abs=0.01)
    assert ["probability 0" in warning for warning in verdict.warnings] == [True]
    cartel = audit.record([Exploring(Hold([12]), 0.1), "monopoly"], 30_000)["seller_0"]
    known, free = audit.certify(cartel, 1), audit.certify(cartel, (1, 1.5))
    assert free.regret < known.regret / 2
    assert re.search("cost range.*lax", " ".join(free.warnings))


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
    "a code page": lambda text: ("Prix d'été\n" + text).encode("cp1252"),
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
def test_a_mangled_transcript_is_audited_or_refused(tmp_path, clean, place, length, junk):
    data = clean[1].encode()
    (tmp_path / "fuzz.csv").write_bytes(data[:place] + junk + data[place + length :])
    try:
        logs = audit.read_transcripts(tmp_path / "fuzz.csv")
    except InputError:
        return
    assert all(math.isfinite(audit.certify(log, 1).regret) for log in logs.values())
