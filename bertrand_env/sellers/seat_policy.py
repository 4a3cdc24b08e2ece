"""How one seat plays after training: from a table, from a network, or as a fixed seller."""

from typing import Any, NamedTuple

import numpy as np

from bertrand_env.market.encoding import as_numbers
from bertrand_env.market.market import Market
from bertrand_env.market.view import View
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.named import NamedSeller
from bertrand_env.sellers.network import Network
from bertrand_env.sellers.network_seller import NetworkSeller, check_network
from bertrand_env.sellers.table import TableSeller
from bertrand_env.settings import InputError, check_type, one_of

KINDS = ("values", "probabilities")


class SeatPolicy(NamedTuple):
    """A table `q` of shape (states, actions), a `network`, or else a `fixed` seller.

    A table or a network has a `view`. It draws its action if its `kind` is "probabilities".
    """

    q: np.ndarray | None = None
    view: View = View()
    kind: str = "values"
    visits: np.ndarray | None = None
    fixed: NamedSeller | Seller | None = None
    network: Network | None = None

    def seller(self, market: Market) -> Seller:
        """A seller of its own that plays in this way, having learned in `market`."""
        if self.network is not None:
            return NetworkSeller(self.network, self.view, market, self.kind == "probabilities")
        if self.q is None:
            assert self.fixed is not None
            return self.fixed.clone() if isinstance(self.fixed, Seller) else self.fixed.build()
        probabilities = np.array(self.as_probabilities().q, np.float32, order="C")
        return TableSeller(
            probabilities, self.view, market, self.q if self.kind == "values" else None
        )

    def checked(self, market: Market) -> "SeatPolicy":
        """Return this seat with any table as floats, or refuse what cannot play in `market`."""
        if self.network is not None:
            drawn = one_of("kind", self.kind, KINDS) == "probabilities"
            network = check_type("network", self.network, Network)
            check_network(network, check_type("view", self.view, View), market, drawn)
        if self.network is not None or self.fixed is not None:
            return self._replace(q=None)
        q = checked_table(self.q, self.kind, self.view, market)
        if self.visits is not None:
            checked_array("visits", self.visits, q.shape[:1], "states")
        return self._replace(q=q)

    def as_probabilities(self) -> "SeatPolicy":
        """The same play, with any values turned into probabilities of 0 and 1."""
        if self.q is None or self.kind == "probabilities":
            return self
        greedy = np.arange(self.q.shape[1]) == self.q.argmax(axis=1)[:, None]
        return self._replace(q=greedy.astype(self.q.dtype), kind="probabilities")


def checked_array(name: str, value: Any, shape: tuple[int, ...], axes: str) -> np.ndarray:
    """A user's array, which must hold real numbers in this shape; -1 allows any length."""
    array = as_numbers(value)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must be an array of real numbers; got {array.dtype}")
    lengths = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(needed not in (-1, got) for needed, got in lengths):
        raise InputError(f"{name} must have shape {shape} ({axes}); got {array.shape}")
    return array


def checked_table(
    q: Any, kind: Any, view: Any, market: Market, sellers: tuple[int, ...] = ()
) -> np.ndarray:
    """One seat's table as floats, or with `sellers` the tables of so many seats."""
    check_type("view", view, View)
    shape = (*sellers, view.n_states(market), view.n_actions(market))
    table = checked_array("q", q, shape, "sellers, " * len(sellers) + "states, actions")
    if not np.isfinite(table).all():
        raise InputError("q must be finite, but holds NaN or infinity: training diverged")
    drawn = one_of("kind", kind, KINDS) == "probabilities"
    if drawn and (table.min() < 0 or np.abs(table.sum(axis=-1) - 1).max() > 1e-4):
        raise InputError("with kind='probabilities' each row of q must be >= 0 and sum to 1")
    return table if table.dtype.kind == "f" else table.astype(float)
