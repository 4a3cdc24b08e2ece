"""A network seller goes wherever a table does."""

import numpy as np
import pytest
import torch

from agents import as_policy
from bertrand_env import Market, View, load_policy
from bertrand_lab import Study, diagnose, tournament
from bertrand_lab.play.server import create_app
from bertrand_lab.studies.jobs import Job, PackedJob

PAPERS = Market()


@pytest.fixture(scope="module")
def matcher(tmp_path_factory):
    """The file of a network that sees two periods, and posts its rival's last price."""
    network = torch.nn.Linear(4, 1, bias=False)
    network.weight.data = torch.tensor([[0.0, 0.0, 0.0, 1.0]])
    view = View(observation="vector", memory=2, actions="continuous")
    path = tmp_path_factory.mktemp("networks") / "matcher.npz"
    as_policy(network, PAPERS, view).save(path)
    return str(path)


def test_it_is_diagnosed_as_the_rule_that_it_stands_for(matcher):
    network, rule = (diagnose([each, "undercut"], PAPERS).summary for each in (matcher, "match"))
    for measure in ("price", "continuation_loss", "answer_to_cut", "long_run_price"):
        assert network[measure] == pytest.approx(rule[measure])
    assert np.isnan(network["cut_advantage"])


def test_it_earns_as_that_rule_does_in_a_tournament_with_a_table(matcher):
    matches = tournament({"network": matcher, "rule": "match", "table": "dqn"}, PAPERS)
    profits = matches.set_index(["seller", "rival"])["profit"]
    assert profits["network", "table"] == pytest.approx(profits["rule", "table"])


def test_the_game_shows_the_prices_that_it_saw(matcher):
    client = create_app(PAPERS, [matcher]).test_client()
    key = client.post("/api/games", json={"rival": matcher, "order_book": True}).json["id"]
    for index in (14, 0):
        state = client.post(f"/api/games/{key}/price", json={"index": index}).json
    assert state["rival_index"] == 14
    assert state["thought"]["saw"] == "own 1.55 against 1.55, then own 1.55 against 2.10"


def test_a_study_sends_it_whole_to_its_workers(matcher):
    study = Study(seeds=1, settings={"agent": ["q_learning", matcher]})
    cell = PackedJob(Job(next(iter(study.cells)), 1, False)).unpack().cell
    assert (
        cell.learner.holders[1].saved_seats[1].network.graph
        == load_policy(matcher).network[1].graph
    )
