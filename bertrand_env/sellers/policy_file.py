"""What a policy file holds. `docs/formats.md` describes it.

Format 1 is for sellers that all have the same kind of table, format 2 for other tables and fixed
sellers, and format 3 for networks too. A file is written in the lowest format that can hold it.
"""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bertrand_env.market.keywords import make_market, mechanism_named
from bertrand_env.market.market import Market, demand_from
from bertrand_env.market.view import View, view_header
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.sellers.network import Network
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import InputError, MarketWarning, check_list, check_type

LIKE_SEATS, UNLIKE_SEATS, NETWORKS = 1, 2, 3


def market_header(market: Market) -> dict[str, Any]:
    """The market's settings, less the keyword-only ones that are as the paper has them."""
    settings, papers = market.settings(), Market().settings()
    optional = [each.name for each in dataclasses.fields(Market) if each.kw_only]
    unchanged = [name for name in optional if settings.get(name) == papers.get(name)]
    return {name: value for name, value in settings.items() if name not in unchanged}


def check_registered(settings: Any) -> None:
    """A market that needs a plug-in is not damaged, so say what is missing."""
    for name, look_up in (("mechanism", mechanism_named), ("demand", demand_from)):
        if isinstance(settings, dict) and isinstance(settings.get(name), str):
            look_up(settings[name])


def market_from(settings: Mapping[str, Any]) -> Market:
    """The market of a header. Any doubt about it was raised when it was first built."""
    with warnings.catch_warnings(action="ignore", category=MarketWarning):
        return make_market(**settings)


def seat_header(seat: SeatPolicy) -> dict[str, Any]:
    """Return one entry of a header's `seats`."""
    if seat.fixed is None:
        return {"view": view_header(seat.view), "kind": seat.kind}
    if not isinstance(seat.fixed, NamedSeller):
        raise InputError(
            f"a file cannot hold the {type(seat.fixed).__name__} in this policy. Keep the policy "
            "in memory; or give a model as an ONNX file, and a fixed seller as a file or a name "
            "(registry.register_seller gives one)"
        )
    return {"seller": seat.fixed.name, "sha256": seat.fixed.digest}


def seat_arrays(seats: Sequence[SeatPolicy]) -> dict[str, np.ndarray | None]:
    """Return the arrays that belong to the seats. A network is the bytes of its ONNX file."""
    arrays: dict[str, np.ndarray | None] = {}
    for number, seat in enumerate(seats):
        graph = None if seat.network is None else np.frombuffer(seat.network.graph, np.uint8)
        arrays |= {f"q/{number}": seat.q, f"visits/{number}": seat.visits, f"onnx/{number}": graph}
    return arrays


def seats_from(entries: Any, arrays: Mapping[str, np.ndarray]) -> list[SeatPolicy]:
    """Return the seats of a file of format 2 or 3."""
    seats = []
    for number, entry in enumerate(check_list("seats", entries)):
        if "seller" in check_type("each of seats", entry, dict):
            name = check_type("a seller's name", entry["seller"], str)
            digest = check_type("a seller's sha256", entry.get("sha256", ""), str)
            seats.append(SeatPolicy(fixed=NamedSeller(name, digest)))
            continue
        view, kind = View(**entry.get("view", {})), entry.get("kind", "values")
        q, visits, graph = (arrays.get(f"{name}/{number}") for name in ("q", "visits", "onnx"))
        network = None if graph is None else Network(graph.tobytes())
        seats.append(SeatPolicy(q, view, kind, visits, network=network))
    return seats
