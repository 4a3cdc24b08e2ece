"""Each example runs at a small size, and prints what is worked out here in another way."""

import contextlib
import json
import re
import runpy
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from bertrand_env import Policy, decode_state, load_policy, make_market
from bertrand_lab import diagnose, load_results, shipped_results

EXAMPLES = sorted(Path(__file__).parent.parent.glob("examples/*.py"))
PLAIN = make_market(order_book=False)
SIZES = {}
CHECKS = {}


def check(number, size=None):
    """Name the function that yields the texts and numbers to be printed, given the variables."""

    def register(function):
        SIZES[number], CHECKS[number] = size, function
        return function

    return register


def price_of(tables, market=make_market(), rival=None):  # noqa: B008
    """The price of sellers that take the best action in each row of their tables."""
    policy = Policy(np.array(tables, float), market)
    return f"{diagnose([policy, rival] if rival else policy, market).summary['price']:.3f}"


def table_of(model):
    return np.eye(6)[model.predict(np.arange(375), deterministic=True)[0]]


def mean_prices(folder, runs):
    """Each cell's mean price, from the policy files of a study that must have so many."""
    files = list(Path(folder).glob("runs/*/*.npz"))
    assert len(files) == runs
    by_cell = {}
    for file in files:
        by_cell.setdefault(file.parent, []).append(diagnose(load_policy(file)).summary["price"])
    return [np.mean(prices) for prices in by_cell.values()]


@check("01")
def _(example):
    history = example.env.unwrapped.state()[:16].reshape(8, 2)
    assert history[1:, 0].tolist() == history[:-1, 1].tolist(), "it matched the rival"
    yield f"You see: {decode_state(example.observation.argmax())}"


@check("02")
def _(example):
    cut, high = 1 + 9 * 1.1 / 14, 1 + 12 * 1.1 / 14
    appeal = np.exp((2 - np.array([cut, high])) / 0.25)
    spot = (cut - 1) * appeal[0] / (1 + appeal.sum())
    yield f"order_book=False: the undercutter earns [{spot:.3f},"
    yield f"order_book=True: the undercutter earns [{(spot + cut - 1) / 2:.3f},"


@check("03")
def _(example):
    prices = shipped_results("symmetric").prices(["baseline"]).set_index("seed")["price"]
    yield f"Price {prices[2]:.3f}, against Nash 1.473"


@check("04", size=2)
def _(example):
    yield from mean_prices("runs/share", runs=6)


@check("05", size=64)
def _(example):
    assert example.model.num_timesteps >= 64
    yield f"Price against a matcher: {price_of([table_of(example.model)] * 2, PLAIN, 'match')}"


@check("06", size=64)
def _(example):
    assert example.model.n_envs == 8
    yield f"Price: {price_of([table_of(example.model)] * 2)}"


@check("07", size=110)
def _(example):
    first, second = load_policy("runs/sacs.npz").network
    assert first.graph != second.graph
    yield f"{diagnose(example.policy).summary['long_run_price']:.2f}"[:-1]


@check("08", size=1)
def _(example):
    tables = [(net.weight.T + net.bias).detach().numpy() for net in example.networks]
    assert np.abs(tables).max() > 2 / np.sqrt(375), "it left PyTorch's range of initial weights"
    yield f"Price: {price_of(tables)}"


@check("09", size=30)
def _(example):
    def value(price):  # of holding a price, less that of a one-period cut that the rival matches
        cut = price - 1e-4
        held, first, second = (
            PLAIN.spot(pair).profits[0] for pair in ([price, price], [cut, price], [price, cut])
        )
        return (held - first) + 0.95 * (held - second)

    best = min(np.linspace(1.5, 2, 501), key=lambda price: abs(value(price)))
    assert example.info["price"] == pytest.approx(best, abs=0.05), "untrained, it posts 1.67"
    yield example.info["price"]


@check("10", size=3)
def _(example):
    from moviepy import VideoFileClip

    with VideoFileClip("runs/video/rl-video-episode-0.mp4") as clip:
        assert clip.n_frames == 4, "the start, and three periods"
    yield "Video: runs/video/rl-video-episode-0.mp4"


@check("11", size=2)
def _(example):
    assert load_results("runs/cut-reward").cells()["mechanism"].tolist() == ["none", "cut_reward"]
    yield from mean_prices("runs/cut-reward", runs=4)


@check("12", size=500)
def _(example):
    q = example.results.policy("baseline", 1).q
    assert 7 < q.min() < np.median(q) == 8, "it began hopeful, and learned where it played"
    yield from mean_prices("runs/optimist", runs=8)


@check("13", size=5000)
def _(example):
    policy = example.seats.train(PLAIN, seed=1)
    assert 0 < policy.q[0].max() < PLAIN.spot([1.8, 2.1]).profits[0] / 0.05
    summary = diagnose(policy).summary
    yield f"Hysteretic posts {summary['price_0']:.3f}"
    yield from (summary[key] for key in ("profit_0", "price_1", "profit_1"))


@check("14", size=1)
def _(example):
    prices = example.results.prices()
    assert sorted(prices["price"]) == pytest.approx(sorted(mean_prices("runs/rivals", runs=4)))
    matched = prices[prices["cell"].str.contains("match")]
    assert matched["price_1"].tolist() == pytest.approx(matched["price_0"].tolist(), abs=0.02)
    yield from matched["price_1"]


@check("15", size=5000)
def _(example):
    assert example.pair.curve[-1, 0] == 5000
    first, second = (example.pair.weights[f"{seat}/actor.1.weight"] for seat in (0, 1))
    saved = example.reply.weights["0/actor.1.weight"]
    assert np.abs(first - saved).max() < 0.2 < np.abs(second - saved).max(), "only one went on"
    yield "Nash 1.473, monopoly 1.925"
    yield diagnose(example.pair).summary["price"]


@check("16", size=2)
def _(example):
    own, nash = np.linspace(1, 2.1, 1101), example.market.nash.prices[0]
    profits = [(price - 1) * example.loyal(np.array([price, nash]))[0] for price in own]
    assert own[np.argmax(profits)] == pytest.approx(nash, abs=0.001)
    yield f"Nash {nash:.3f}"
    yield from mean_prices("runs/loyal", runs=4)


@check("17")
def _(example):
    assert example.fitted.market.spot([24.9, 24.9]).quantities == pytest.approx([0.35] * 2, 1e-4)
    yield "high_enforced"


class MatchingChat(BaseHTTPRequestHandler):
    """A chat server whose model answers with the rival's price that the prompt names."""

    prompts = []  # noqa: RUF012

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        assert (self.path, request["model"]) == ("/v1/chat/completions", "matcher")
        self.prompts.append(request["messages"][0]["content"])
        reply = re.search(r"rival (\d+\.\d+)", self.prompts[-1])[1]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"choices": [{"message": {"content": reply}}]}).encode())

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def chat_arguments():
    with HTTPServer(("127.0.0.1", 0), MatchingChat) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield [f"http://127.0.0.1:{server.server_port}/v1", "matcher"]
        finally:
            server.shutdown()


@check("18", size=chat_arguments)
def _(example):
    found, prompts = example.found, MatchingChat.prompts
    assert (found.raises_prices, found["response"]["slope"]) == (False, pytest.approx(1))
    assert len(set(prompts)) == len(prompts) < found.calls <= 600
    yield f"0 of {found.calls} replies"


@pytest.mark.slow
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_prints_the_right_figures(
    path, tmp_path, monkeypatch, capsys, catalogues_restored
):
    number = path.name[:2]
    assert number in CHECKS, "give the new example a @check in this file"
    monkeypatch.chdir(tmp_path)
    size = SIZES[number]
    with size() if callable(size) else contextlib.nullcontext([str(size)]) as arguments:
        monkeypatch.setattr(sys, "argv", [path.name, *arguments])
        variables = runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    numbers = [float(number) for number in re.findall(r"\d\.\d+", printed)]
    for expected in CHECKS[number](SimpleNamespace(**variables)):
        if isinstance(expected, str):
            assert expected in printed
        else:
            assert pytest.approx(expected, abs=0.00051) in numbers, printed
    for report in re.findall(r"Report: (.*)", printed):
        assert Path(report).stat().st_size > 1000
