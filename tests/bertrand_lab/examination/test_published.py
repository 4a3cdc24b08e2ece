"""The published error rates and findings are what the code gives today."""

import importlib

import numpy as np
import pytest

from bertrand_lab import shipped_results


@pytest.fixture
def tool(root, monkeypatch):
    """If one of these tests fails, run tools/examination_pages.py."""
    monkeypatch.syspath_prepend(root / "tools")
    return importlib.import_module("examination_pages")


def test_the_pages_say_what_the_stored_results_say(tool, root):
    for path, text in tool.pages().items():
        assert (root / path).read_text(encoding="utf-8") == text


@pytest.mark.slow
@pytest.mark.parametrize("number", [3, 11])
def test_a_known_case_gets_its_published_and_right_answers_in_any_money(tool, number):
    stored = tool.stored("cases").replace({float("nan"): None}).iloc[number].to_dict()
    assert tool.case_rows(number) == tool.case_rows(number, 100.0) == [stored]
    assert all(stored[name] == stored[f"right_{name}"] for name in ("verdict", *tool.QUESTIONS))


def test_the_right_answers_rest_on_the_same_demand_and_none_of_our_code(tool, root):
    assert "bertrand" not in (root / "tools/right_answers.py").read_text()
    rng = np.random.default_rng(0)
    for _ in range(12):
        economy = tool.known_cases.draw_economy(rng)
        market, prices = (
            tool.known_cases.market_of(economy, 1.0),
            rng.uniform(1, 2.4, economy.sellers),
        )
        assert economy.sales(prices) == pytest.approx(market.spot(prices).quantities)
        ours = (market.nash.prices[0], market.monopoly.prices[0])
        assert (economy.nash, economy.monopoly) == pytest.approx(ours, abs=1e-3)


def test_a_shipped_run_gets_its_published_answers_and_best_reply(tool):
    for study, cell in tool.LEARNERS.values():
        results = shipped_results(study)
        stored = tool.shipped_answers.answers(results, cell).replace({float("nan"): None})
        found = tool.Examiner(results.policy(cell, 3)).evidence()
        assert stored.loc[3].to_dict() == found.answers._asdict()
    replies = tool.stored("replies").query("seed == 3").to_dict("records")
    assert tool.reply_rows(3) == [pytest.approx(row) for row in replies]
