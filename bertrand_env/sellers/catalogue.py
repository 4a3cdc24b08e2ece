"""Turning a name, a policy file or a function into a seller."""

import functools
import os
from pathlib import Path
from typing import Any

from bertrand_env.files import as_path
from bertrand_env.market.market import Market
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers.base import FunctionSeller, Seller, copied
from bertrand_env.sellers.named import SELLERS, algorithm_in
from bertrand_env.sellers.policy import Policy, load_policy
from bertrand_env.sellers.price_function import PriceFunction, takes_past
from bertrand_env.settings import InputError, check_int, check_type, one_of

TRAINED = "dqn"
PROGRAM_OPENINGS = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
"""How a script begins, and an executable of Linux, Windows or macOS."""
DATA = Path(__file__).parent.parent / "data"


@functools.cache
def default_policy(order_book: bool) -> Policy:
    """The DQN pair of seed 1, trained in the paper's market with or without the book."""
    name = "order_book.npz" if order_book else "baseline.npz"
    return load_policy(DATA / name)


def _from_file(path: Path) -> Policy | Seller:
    """What a file holds, judged by its name and its first bytes."""
    if path.suffix.lower() == ".py":
        return algorithm_in(path)
    if path.suffix.lower() == ".npz" or not path.is_file():
        return load_policy(path)
    with path.open("rb") as file:
        opening = file.read(4)
    if opening.startswith(b"PK"):  # a zip archive, as every policy file is
        return load_policy(path)
    if opening.startswith(PROGRAM_OPENINGS) and os.access(path, os.X_OK):
        return algorithm_in(path)
    logs = " A record of past prices cannot be played; `bertrand audit` reads such logs."
    raise InputError(
        f"{path} is not a seller. A seller's file is a policy (.npz), a Python file that defines "
        "price(past), or an executable program that speaks JSON lines."
        + (logs if path.suffix.lower() in (".csv", ".tsv", ".txt") else "")
    )


def opened(source: Any) -> Any:
    """The policy or the pricing algorithm in a file, and anything else as it is."""
    if isinstance(source, str) and source not in (TRAINED, *SELLERS):
        if not (source.endswith((".npz", ".py")) or os.path.isfile(source)):
            one_of("seller", source, [TRAINED, *SELLERS, "the path of a policy or a .py file"])
        return _from_file(as_path("seller", source))
    return _from_file(as_path("seller", source)) if isinstance(source, os.PathLike) else source


def make_seller(source: Any, market: Market = Market(), seat: int = 1) -> Seller:
    """Make a seller that shares no memory with any other.

    Args:
        source: A catalogue name; "dqn" for the shipped seller of the market's arm; a policy or
            its file; a `Seller`, which is copied; a function of (history, seat) that returns a
            price index; or an algorithm in real prices, which is a function `price(past)`, a
            `.py` file that defines one, or an executable file that speaks JSON lines.
        market: Where it will play.
        seat: Which of a policy's sellers to take.

    Returns:
        The seller. Call its `reset` before asking it for a price.
    """
    market, seat = check_type("market", market, Market), check_int("seat", seat)
    if isinstance(source, Seller):
        return copied(source)
    if isinstance(source, str) and source in SELLERS:
        return SELLERS[source]()
    if isinstance(source, str) and source == TRAINED:
        source = default_policy(isinstance(market.mechanism, OrderBook))
    source = opened(source)
    if isinstance(source, Seller):
        return source
    if isinstance(source, Policy):
        return source.seller(min(seat, len(source.q) - 1))
    if isinstance(source, type) and issubclass(source, Seller):
        return source()
    if callable(source) and not hasattr(source, "parameters"):
        return PriceFunction(source) if takes_past(source) else FunctionSeller(source)
    raise InputError(
        "a seller must be a name, a policy or its file, a Seller, a price(past) function or its "
        f"file, or a function of (history, seat); got {type(source).__name__}. "
        "agents.as_policy converts models of other libraries"
    )
