"""The game's web server, for this machine only."""

import collections
import logging
import secrets
import socket
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import flask
from werkzeug import exceptions, serving

from bertrand_env import InputError, Market, load_policy, make_seller
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers.catalogue import SELLERS, default_policy
from bertrand_env.settings import one_of
from bertrand_lab.play.match import Match

HOST = "127.0.0.1"
MAX_GAMES = 200
"""Past this many open games, the one left idle longest is closed."""


def _body(*names: str) -> list[Any]:
    try:
        body = flask.request.get_json()
    except RecursionError:
        body = None
    if not isinstance(body, dict) or body.keys() != set(names):
        raise InputError(f"send a JSON object with exactly these keys: {', '.join(names)}")
    return [body[name] for name in names]


def create_app(market: Market, policies: Sequence[Path] = ()) -> flask.Flask:
    if market.n_sellers != 2 or market.mechanism.name not in ("none", OrderBook.name):
        raise InputError("the game is for two sellers, with the order book or no mechanism")
    rivals: dict[str, Any] = {str(path): load_policy(path) for path in policies}
    rivals |= {
        "dqn, trained without the book": default_policy(False),
        "dqn, trained with the book": default_policy(True),
    }
    rivals |= {name: name for name in SELLERS}
    app, lock = flask.Flask(__name__), threading.Lock()
    app.config.update(MAX_CONTENT_LENGTH=4096, TRUSTED_HOSTS=[HOST, "localhost"])
    games: collections.OrderedDict[str, Match] = collections.OrderedDict()

    def match(key: str) -> Match:
        if key not in games:
            flask.abort(404, "this game is closed; start a new one")
        games.move_to_end(key)
        return games[key]

    @app.get("/")
    def page() -> Any:
        return app.send_static_file("index.html")

    @app.get("/api/options")
    def options() -> Any:
        return {"rivals": list(rivals), "order_book": market.mechanism.name == OrderBook.name}

    @app.post("/api/games")
    def start() -> Any:
        name, order_book = _body("rival", "order_book")
        game = Match(market, make_seller(rivals[one_of("rival", name, rivals)], market), order_book)
        key = secrets.token_urlsafe(12)
        with lock:
            games[key] = game
            if len(games) > MAX_GAMES:
                games.popitem(last=False)
        return {"id": key, **game.state()}, 201

    @app.post("/api/games/<key>/<any(price, book):what>")
    def act(key: str, what: str) -> Any:
        (value,) = _body("index" if what == "price" else "order_book")
        with lock:
            game = match(key)
            (game.post if what == "price" else game.switch)(value)
            return {"id": key, **game.state()}

    @app.get("/api/games/<key>/game.csv")
    def download(key: str) -> Any:
        with lock:
            text = match(key).csv()
        return text, {
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": "attachment; filename=game.csv",
        }

    @app.errorhandler(InputError)
    @app.errorhandler(exceptions.HTTPException)
    def refuse(error: Any) -> Any:
        return {"error": getattr(error, "description", str(error))}, getattr(error, "code", 400)

    @app.after_request
    def keep_local(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = "default-src 'self'; img-src data:"
        return response

    return app


def make_server(market: Market, policies: Sequence[Path], port: int) -> serving.BaseWSGIServer:
    app = create_app(market, policies)
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(
            f"cannot serve on port {port} ({error.strerror}); choose another --port"
        ) from None
    with listener:  # the server takes a duplicate
        return serving.make_server(
            HOST, listener.getsockname()[1], app, threaded=True, fd=listener.fileno()
        )
