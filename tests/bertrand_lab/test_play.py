import io
import threading

import pandas as pd
import pytest
from playwright.sync_api import expect

import bertrand_env
from bertrand_env import Market
from bertrand_lab.play import server

START = {"rival": "match", "order_book": True}


@pytest.fixture
def client():
    return server.create_app(Market()).test_client()


def test_the_game_pays_what_the_environment_pays(client):
    game = client.post("/api/games", json=START).json["id"]
    env = bertrand_env.parallel_env(actions=["absolute", "relative"], start="midpoint")
    env.reset()
    for index in (12, 12, 12, 3, 9, 9):
        row = client.post(f"/api/games/{game}/price", json={"index": index}).json["rows"][-1]
        assert [row["your_profit"], row["rival_profit"]] == list(
            env.step({"seller_0": index, "seller_1": 3})[1].values()
        )
    assert row["book_owner"] == "you"


@pytest.mark.parametrize(
    "request_",
    [
        {"json": {"index": 15}},
        {"json": {"index": "3"}},
        {"json": {"index": None}},
        {"json": [3]},
        {"json": {"index": 3, "more": 1}},
        {"data": "{", "content_type": "application/json"},
        {"data": "[" * 4000, "content_type": "application/json"},
        {"data": "index=3"},
        {"json": {"index": "x" * 10_000}},
        {"json": {"index": 3}, "headers": {"Host": "elsewhere.example"}},
    ],
)
def test_bad_requests_get_a_4xx(client, request_):
    game = client.post("/api/games", json=START).json["id"]
    for path in (
        f"/api/games/{game}/price",
        f"/api/games/{game}/book",
        "/api/games",
        "/api/games/no/price",
    ):
        response = client.post(path, **request_)
        assert 400 <= response.status_code < 500
        assert response.json["error"]


def test_a_rival_is_chosen_by_name_never_by_path(client, root):
    path = str(root / "bertrand_env/data/baseline.npz")
    assert client.post("/api/games", json={**START, "rival": path}).status_code == 400


def test_open_games_are_capped_by_closing_the_idlest(client):
    active, idle = (client.post("/api/games", json=START).json["id"] for _ in range(2))
    client.post(f"/api/games/{active}/price", json={"index": 3})
    for _ in range(server.MAX_GAMES - 1):
        client.post("/api/games", json=START)
    assert [client.get(f"/api/games/{key}/game.csv").status_code for key in (active, idle)] == [
        200,
        404,
    ]


def test_a_student_plays_in_a_browser(browser):
    served = server.make_server(Market(), (), port=0)
    threading.Thread(target=served.serve_forever, daemon=True).start()
    address, asked, errors = f"http://127.0.0.1:{served.port}/", [], []
    tabs = browser.new_context()
    tabs.on("request", lambda request: asked.append(request.url))
    page, other = tabs.new_page(), tabs.new_page()
    page.on("pageerror", lambda error: errors.append(error))
    for tab in (page, other):
        tab.goto(address)
        expect(tab.locator("#status")).to_contain_text("New game")
    page.get_by_role("button", name="1.00").click()
    expect(page.locator("#status")).to_contain_text("Book: you")
    expect(page.locator("#values tr")).to_have_count(6)
    for key in ("b", "ArrowRight", "ArrowRight", "Enter", "4"):
        page.keyboard.press(key)
    expect(page.locator("#status")).to_contain_text("Period 3")
    expect(page.locator("#price-chart circle")).to_have_count(3)
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    game = pd.read_csv(io.StringIO(download.value.path().read_text()))
    assert game["your_price"].tolist() == pytest.approx([1.0, 1 + 2.2 / 14, game["rival_price"][1]])
    assert game["order_book"].tolist() == [True, False, False]
    other.keyboard.press("Enter")
    expect(other.locator("#status")).to_contain_text("Period 1")
    served.shutdown()
    assert not errors
    assert all(url.startswith(address) for url in asked)
