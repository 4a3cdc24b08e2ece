"""The one way from a name, a file, a function or a policy to a seller."""

import functools
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bertrand_env.files import as_path
from bertrand_env.market.market import Market
from bertrand_env.mechanisms import OrderBook
from bertrand_env.sellers.base import FunctionSeller, Seller
from bertrand_env.sellers.named import SELLERS, algorithm_in
from bertrand_env.sellers.policy import Policy, load_policy
from bertrand_env.sellers.price_function import PriceFunction, takes_past
from bertrand_env.sellers.real_prices import TIMEOUT
from bertrand_env.sellers.table import fit_to_grid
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


def _from_file(path: Path, timeout: float) -> Policy | Seller:
    """What a file holds, judged by its name and its first bytes."""
    if path.suffix.lower() == ".py":
        return algorithm_in(path, timeout)
    if path.suffix.lower() == ".onnx":
        raise InputError(
            f"{path} does not say what its network observes, or in which market. Make a policy "
            f"file of it first: agents.as_policy({str(path)!r}, market, view).save('policy.npz')"
        )
    if path.suffix.lower() == ".npz" or not path.is_file():
        return load_policy(path)
    with path.open("rb") as file:
        opening = file.read(4)
    if opening.startswith(b"PK"):  # a zip archive, as every policy file is
        return load_policy(path)
    if opening.startswith(PROGRAM_OPENINGS) and os.access(path, os.X_OK):
        return algorithm_in(path, timeout)
    logs = " A record of past prices cannot be played; `bertrand audit` reads such logs."
    raise InputError(
        f"{path} is not a seller. A seller's file is a policy (.npz), a Python file that defines "
        "price(past), or an executable program that speaks JSON lines."
        + (logs if path.suffix.lower() in (".csv", ".tsv", ".txt") else "")
    )


def load_seller(source: Any, timeout: float = TIMEOUT) -> Policy | Seller | str:
    """Return the policy or the seller that `source` is, names or holds.

    Args:
        source: Anything that `make_seller` takes.
        timeout: The seconds that a file or a function in real prices may take over one price.

    Returns:
        A policy or a seller. Only "dqn" stays a name, since its policy depends on the market.
    """
    if isinstance(source, Policy | Seller) or (isinstance(source, str) and source == TRAINED):
        return source
    if isinstance(source, str) and source in SELLERS:
        return SELLERS[source]()
    if isinstance(source, str) and not names_a_file(source):
        one_of("seller", source, [TRAINED, *SELLERS, "the path of a policy or a .py file"])
    if isinstance(source, str | os.PathLike):
        return _from_file(as_path("seller", source), timeout)
    if isinstance(source, type) and issubclass(source, Seller):
        return source()
    if callable(source) and not hasattr(source, "parameters"):
        return PriceFunction(source, timeout) if takes_past(source) else FunctionSeller(source)
    raise InputError(
        "a seller must be a name, a policy or its file, a Seller, a price(past) function or its "
        f"file, or a function of (history, seat); got {type(source).__name__}. "
        "agents.as_policy converts models of other libraries"
    )


def names_a_file(text: str) -> bool:
    """Whether some text that is no name of the catalogue stands for a seller's file."""
    return text.lower().endswith((".npz", ".py")) or os.path.isfile(text)


def home_markets(loaded: Iterable[Policy | Seller | str]) -> list[Market]:
    """Return the markets in which these loaded sellers were trained, in order, each once."""
    homes = [
        each.market if isinstance(each, Policy) else each.traits.trained_in
        for each in loaded
        if not isinstance(each, str)
    ]
    return list(dict.fromkeys(home for home in homes if home is not None))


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
    loaded = load_seller(source)
    if isinstance(loaded, Seller):
        return loaded.clone() if loaded is source else loaded
    if isinstance(loaded, str):
        loaded = default_policy(isinstance(market.mechanism, OrderBook))
    return loaded.seller(min(seat, loaded.market.n_sellers - 1))


def make_sellers(name: str, source: Any, market: Market, seats: Sequence[int]) -> dict[int, Seller]:
    """Make a seller for each of `seats`, from one source for all or a list with one for each.

    A seller that cannot play in its seat is refused now. `name` is the argument's, for errors.
    """
    sources = source if isinstance(source, list | tuple) else [source] * len(seats)
    if len(sources) != len(seats):
        raise InputError(
            f"{name} must be one seller or a list of {len(seats)}; got {len(sources)} sellers. "
            f"The market has {market.n_sellers} seats, one for each of its costs"
        )
    sellers = {}
    for seat, each in zip(seats, sources, strict=True):
        sellers[seat] = fit_to_grid(make_seller(each, market, seat), market)
        sellers[seat].reset(market, seat, np.random.default_rng(0))
    return sellers
