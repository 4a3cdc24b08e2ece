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
import numpy as np
from flask.typing import ResponseReturnValue
from werkzeug import exceptions, serving

from bertrand_env import InputError, Market, make_seller
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers.catalogue import SELLERS, default_policy, load_seller
from bertrand_env.settings import one_of
from bertrand_lab.play import briefing
from bertrand_lab.play.briefing import RIVAL
from bertrand_lab.play.match import StudentGame

HOST = "127.0.0.1"
MAX_GAMES = 200
"""Past this many open games, the one left idle longest is closed."""


def _body(*shapes: set[str]) -> dict[str, Any]:
    """The request's JSON object, whose keys must be exactly those of one of `shapes`."""
    try:
        body = flask.request.get_json()
    except RecursionError:
        body = None
    if not isinstance(body, dict) or body.keys() not in shapes:
        allowed = "; or ".join(", ".join(sorted(keys)) for keys in shapes)
        raise InputError(f"send a JSON object with exactly these keys: {allowed}")
    return body


def _rivals(market: Market, files: Sequence[Path]) -> dict[str, object]:
    """Each rival on offer, by name. A file that cannot play in this market is refused now."""
    rivals: dict[str, object] = {str(path): load_seller(path) for path in files}
    for name, source in rivals.items():
        try:
            make_seller(source, market, RIVAL).reset(market, RIVAL, np.random.default_rng(0))
        except InputError as error:
            raise InputError(f"{name} cannot play here: {error}") from None
    rivals[briefing.TRAINED_WITHOUT] = default_policy(order_book=False)
    rivals[briefing.TRAINED_WITH] = default_policy(order_book=True)
    return rivals | {name: name for name in SELLERS}


def create_app(market: Market, policies: Sequence[Path] = ()) -> flask.Flask:
    """The page and its routes. `policies` are files of further rivals to offer."""
    if market.n_sellers != 2 or market.mechanism.name not in ("none", OrderBook.name):
        raise InputError("the game is for two sellers, with the order book or no mechanism")
    rivals = _rivals(market, policies)
    app, lock = flask.Flask(__name__), threading.Lock()
    app.config.update(MAX_CONTENT_LENGTH=4096, TRUSTED_HOSTS=[HOST, "localhost"])
    games: collections.OrderedDict[str, StudentGame] = collections.OrderedDict()

    def match(key: str) -> StudentGame:
        if key not in games:
            flask.abort(404, "this game is closed; start a new one")
        games.move_to_end(key)
        return games[key]

    @app.get("/")
    def page() -> ResponseReturnValue:
        return app.send_static_file("index.html")

    @app.get("/api/options")
    def options() -> ResponseReturnValue:
        return {
            "rivals": list(rivals),
            "rival_notes": briefing.RIVAL_NOTES,
            "order_book": market.mechanism.name == OrderBook.name,
            "rules": briefing.rules(market),
            "terms": list(briefing.terms(market).items()),
            "move_notes": briefing.move_notes(market),
        }

    @app.post("/api/games")
    def start() -> ResponseReturnValue:
        body = _body({"rival", "order_book"})
        rival = make_seller(rivals[one_of("rival", body["rival"], rivals)], market, RIVAL)
        game, key = StudentGame(market, rival, body["order_book"]), secrets.token_urlsafe(12)
        with lock:
            games[key] = game
            if len(games) > MAX_GAMES:
                games.popitem(last=False)
        return {"id": key, **game.state()}, 201

    @app.post("/api/games/<key>/price")
    def post(key: str) -> ResponseReturnValue:
        body = _body({"index"}, {"price"})
        with lock:
            game = match(key)
            if "index" in body:
                game.post(body["index"])
            else:
                game.post_price(body["price"])
            return {"id": key, **game.state()}

    @app.post("/api/games/<key>/book")
    def switch(key: str) -> ResponseReturnValue:
        body = _body({"order_book"})
        with lock:
            game = match(key)
            game.switch(body["order_book"])
            return {"id": key, **game.state()}

    @app.get("/api/games/<key>/game.csv")
    def download(key: str) -> ResponseReturnValue:
        with lock:
            text = match(key).csv()
        return text, {
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": "attachment; filename=game.csv",
        }

    @app.errorhandler(InputError)
    @app.errorhandler(exceptions.HTTPException)
    def refuse(error: Exception) -> ResponseReturnValue:
        return {"error": getattr(error, "description", str(error))}, getattr(error, "code", 400)

    @app.after_request
    def keep_local(response: flask.Response) -> flask.Response:
        response.headers["Content-Security-Policy"] = "default-src 'self'; img-src data:"
        return response

    return app


def make_server(market: Market, policies: Sequence[Path], port: int) -> serving.BaseWSGIServer:
    """A server for the game on 127.0.0.1, bound but not yet serving. Port 0 takes a free one."""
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
