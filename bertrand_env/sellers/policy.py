"""The trained sellers of one market, which can be played, saved and loaded."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from bertrand_env.files import DamagedFile, PathLike, check_format, read_archive, write_archive
from bertrand_env.market.market import Market
from bertrand_env.market.view import View, checked_history, view_header
from bertrand_env.sellers import policy_file
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.sellers.network import Network
from bertrand_env.sellers.seat_policy import SeatPolicy, checked_array, checked_table
from bertrand_env.settings import InputError, check_int, check_list, check_type

CURVE_COLUMNS = ("step", "price", "profit", "loss", "book_active")
OPTIONAL_ARRAYS = ("visits", "curve", "last_history")


@dataclass(frozen=True, eq=False)
class Policy:
    """How every seller of a market plays, and where that came from.

    `seller(seat)` gives any seat's seller. Where the seats are alike, `q` and `visits` are arrays
    whose first axis is the seller. Where they differ, or are networks, `view` is a tuple with an
    item for each seat, and so are `q`, `kind`, `visits`, `fixed` and `network`.

    Attributes:
        q: Each seller's table, of shape (states, actions); None for any other seller.
        market: Where they were trained.
        view: What a seller observes, and how it acts.
        kind: With "values" a seller takes the first action of the highest value. With
            "probabilities" it draws its action.
        visits: How often training met each state, if that was kept.
        curve: The learning curve: step, mean price, profit, loss, and share of book periods.
        last_history: Where training ended, kept by learners that are never reset.
        weights: Networks' weights, as "SEAT/NAME".
        run: The settings, seed and versions of the training, and whether it converged.
        fixed: The sellers that did not learn, and have no table; None in the other seats.
        network: The networks, whose `graph` holds an ONNX file's bytes; None in the other seats.
    """

    q: np.ndarray | tuple[np.ndarray | None, ...] = field(repr=False)
    market: Market = Market()
    view: View | tuple[View, ...] = View()
    kind: str | tuple[str, ...] = "values"
    visits: np.ndarray | tuple[np.ndarray | None, ...] | None = field(default=None, repr=False)
    curve: np.ndarray | None = field(default=None, repr=False)
    last_history: np.ndarray | None = field(default=None, repr=False)
    weights: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    run: dict[str, Any] = field(default_factory=dict, repr=False)
    _: KW_ONLY
    fixed: tuple[NamedSeller | Seller | None, ...] | None = None
    network: tuple[Network | None, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        market = check_type("market", self.market, Market)
        if isinstance(self.view, tuple):
            self._check_unlike_seats()
        else:
            q = checked_table(self.q, self.kind, self.view, market, (market.n_sellers,))
            object.__setattr__(self, "q", q)
            if self.visits is not None:
                checked_array("visits", self.visits, q.shape[:2], "sellers, states")
        check_type("run", self.run, dict)
        check_type("weights", self.weights, dict)
        if self.curve is not None:
            checked_array("curve", self.curve, (-1, len(CURVE_COLUMNS)), ", ".join(CURVE_COLUMNS))
        if self.last_history is not None:
            checked_history(market, self.last_history)

    def _check_unlike_seats(self) -> None:
        if self.network is None:
            object.__setattr__(self, "network", (None,) * self.market.n_sellers)
        for name in SeatPolicy._fields:
            if len(check_list(name, getattr(self, name))) != self.market.n_sellers:
                raise InputError(f"{name} must have an item for each of the market's sellers")
        tables = tuple(seat.checked(self.market).q for seat in seats_of(self))
        object.__setattr__(self, "q", tables)

    def seller(self, seat: int) -> Seller:
        """The seller that was trained in `seat`, or that held it. It can play in any seat."""
        return seats_of(self)[check_int("seat", seat, 0, len(self.q) - 1)].seller(self.market)

    def sellers(self) -> list[Seller]:
        """All sellers, in seat order."""
        return [seat.seller(self.market) for seat in seats_of(self)]

    def save(self, path: PathLike) -> None:
        """Write a policy file at `path`, whole or not at all. `load_policy` reads it."""
        write_archive(path, header_of(self), arrays_of(self))


def seats_of(policy: Policy) -> list[SeatPolicy]:
    """Each seat's part of a policy."""
    n_sellers = policy.market.n_sellers
    parts: dict[str, Any] = {name: getattr(policy, name) for name in SeatPolicy._fields}
    if not isinstance(policy.view, tuple):
        shared = [name for name in parts if name in ("view", "kind") or parts[name] is None]
        parts |= {name: [parts[name]] * n_sellers for name in shared}
    return [SeatPolicy(**{name: parts[name][seat] for name in parts}) for seat in range(n_sellers)]


def policy_of_seats(seats: Sequence[SeatPolicy], market: Market, **others: Any) -> Policy:
    """The policy with these seats. Tables of one view are stacked, as probabilities if any is."""
    one_view = len({(seat.view, seat.visits is None) for seat in seats}) == 1
    if not one_view or any(seat.q is None for seat in seats):
        columns: dict[str, Any] = dict(
            zip(SeatPolicy._fields, zip(*seats, strict=True), strict=True)
        )
        return Policy(market=market, **columns, **others)
    if any(seat.kind != seats[0].kind for seat in seats):
        seats = [seat.as_probabilities() for seat in seats]
    tables: Any = [seat.q for seat in seats]
    visits = None if seats[0].visits is None else np.array([seat.visits for seat in seats])
    return Policy(tables, market, seats[0].view, seats[0].kind, visits, **others)


def header_of(policy: Policy) -> dict[str, Any]:
    """The JSON that stands beside a policy's arrays."""
    common = {"market": policy_file.market_header(policy.market), "run": dict(policy.run)}
    if isinstance(policy.view, tuple):
        seats = [policy_file.seat_header(seat) for seat in seats_of(policy)]
        version = policy_file.NETWORKS if any(policy.network or ()) else policy_file.UNLIKE_SEATS
        return {"format": version, "seats": seats, **common}
    view = view_header(policy.view)
    return {"format": policy_file.LIKE_SEATS, "kind": policy.kind, "view": view, **common}


def arrays_of(policy: Policy) -> dict[str, np.ndarray]:
    """A policy's arrays, under their names in its file."""
    arrays = {name: getattr(policy, name) for name in ("q", *OPTIONAL_ARRAYS)}
    if isinstance(policy.view, tuple):
        arrays |= {"q": None, "visits": None} | policy_file.seat_arrays(seats_of(policy))
    arrays |= {f"weights/{name}": array for name, array in policy.weights.items()}
    return {name: array for name, array in arrays.items() if array is not None}


def policy_from(path: PathLike, header: Any, arrays: Mapping[str, np.ndarray]) -> Policy:
    """Build a policy from what a file held; `path` names the file in errors."""
    check_format(path, header, policy_file.NETWORKS)
    policy_file.check_registered(header.get("market"))
    weights = [name for name in arrays if name.startswith("weights/")]
    try:
        market = policy_file.market_from(header.get("market", {}))
        others: dict[str, Any] = {
            "curve": arrays.get("curve"),
            "last_history": arrays.get("last_history"),
            "weights": {name.removeprefix("weights/"): arrays[name] for name in weights},
            "run": dict(header.get("run", {})),
        }
        if header["format"] >= policy_file.UNLIKE_SEATS:
            seats = policy_file.seats_from(header.get("seats"), arrays)
            return policy_of_seats(seats, market, **others)
        if "q" not in arrays:
            raise InputError(f"it needs an array named q, and has {list(arrays)[:9]}")
        view, kind = View(**header.get("view", {})), header.get("kind", "values")
        return Policy(arrays["q"], market, view, kind, arrays.get("visits"), **others)
    except (ValueError, TypeError) as error:
        raise DamagedFile(f"{path} is not a valid policy file: {error}") from None


def load_policy(path: PathLike) -> Policy:
    """Read a policy file. It holds no pickle, and no Python code is run.

    Args:
        path: An `.npz` file, as `Policy.save` and `bertrand train` write. One that holds only an
            array `q`, of shape (2, 375, 6), means the paper's market with the book.

    Returns:
        The policy.
    """
    header, arrays = read_archive(path)
    return policy_from(
        path, {"format": policy_file.LIKE_SEATS} if header is None else header, arrays
    )
