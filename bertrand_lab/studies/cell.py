"""A cell, which is a market and who holds its seats, and the run that it gives for a seed."""

import contextlib
import dataclasses
import functools
import hashlib
import importlib.metadata
import json
import os
import platform
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import bertrand_env
import registry
from agents import Seats
from agents.extras import MissingExtra
from agents.learner import Learner, Progress, call_train
from agents.sb3.learner import need_unlike_views
from agents.seats import AGENTS, NO_VALUE, SHARED, views_of
from agents.training.warm_start import open_policy, saved_sellers
from bertrand_env import InputError, Market, Policy, make_market, market_for
from bertrand_env.files import PathLike
from bertrand_env.market.demand import DEMANDS
from bertrand_env.market.function_demand import FunctionDemand
from bertrand_env.market.keywords import keywords_in_effect
from bertrand_env.market.view import as_stored
from bertrand_env.mechanisms import Mechanism
from bertrand_env.sellers.catalogue import SELLERS, names_a_file
from bertrand_env.sellers.policy import arrays_of
from bertrand_env.settings import changed_settings, check_list, one_of, one_or_many, registered

LIBRARIES = ("numpy", "numba", "llvmlite", "torch", "stable-baselines3", "sb3-contrib")


@dataclass(frozen=True)
class Start:
    """The saved sellers that a cell goes on from. Its key holds a `digest` of their content."""

    digest: str
    name: Any = field(compare=False)
    policies: list[Policy | None] = field(compare=False, repr=False)

    @classmethod
    def of(cls, given: Any, n_sellers: int) -> "Start | None":
        """Read a study's `start_from`: one policy or file, or one for each seat."""
        by_seat = isinstance(given, list | tuple)
        sources = given if by_seat else [given]
        policies = [None if each in (None, NO_VALUE) else open_policy(each) for each in sources]
        if policies and not any(policies):
            return None
        digests = [_digest(each) if each else NO_VALUE for each in policies]
        names = [
            Path(source).name if isinstance(source, str | os.PathLike) else digest
            for source, digest in zip(sources, digests, strict=True)
        ]
        name = names if by_seat else names[0]
        return cls(" ".join(digests), name, policies if by_seat else policies * n_sellers)


def _digest(policy: Policy) -> str:
    """Return a digest of a policy's arrays, which saving or renaming it does not change."""
    digest = hashlib.sha256()
    for name, array in sorted(arrays_of(policy).items()):
        digest.update(name.encode() + np.asarray(array).tobytes())
    return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Cell:
    """Everything that decides a run except its seed."""

    market: Market
    learner: Learner | Seats
    start: Start | None = None

    def settings(self) -> dict[str, Any]:
        """All settings under their flat names, as JSON would hold them."""
        flat = {"agent": self.learner.name, **self.market.settings(), **self.learner.settings()}
        if self.start:
            flat["start_from"] = self.start.name
        return dict(json.loads(json.dumps(as_stored(flat))))

    @functools.cached_property
    def key(self) -> str:
        """A digest of the revisions and of the settings that are off their defaults.

        Defaults are left out so that adding a setting later leaves stored runs valid.
        """
        demand, mechanism, changed = self.market.demand, self.market.mechanism, dict[str, Any]()
        for part in (self.market, demand, mechanism):
            changed |= changed_settings(part)
        if isinstance(self.learner, Seats):
            changed["seats"] = [
                [each.name, changed_settings(each) if isinstance(each, Learner) else {}]
                for each in self.learner.holders
            ]
        else:
            changed |= changed_settings(self.learner)
        if self.start:
            changed["start_from"] = self.start.digest
        if demand != Market.demand:
            changed["demand"] = [demand.name, demand.revision(self.market.stage)]
        changed["mechanism"] = [mechanism.name, mechanism.revision]
        changed["agent"] = [self.learner.name, self.learner.revision]
        digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()
        return f"{self.learner.name}-{mechanism.name}-{digest[:12]}"

    def revision(self) -> dict[str, Any]:
        """The revisions of the code that its runs depend on."""
        return {"agent": self.learner.revision, "mechanism": self.market.mechanism.revision}

    def users_entries(self) -> dict[tuple[str, str], Any]:
        """The registered code that its settings name and is not built in, by catalogue and name."""
        settings = json.dumps(self.settings())
        entries = registry.users_entries()
        return {place: entry for place, entry in entries.items() if f'"{place[1]}"' in settings}

    def baseline(self) -> "Cell":
        """The same cell with no mechanism."""
        specs = self.learner.holders if isinstance(self.learner, Seats) else [self.learner]
        plain = [_without_mechanism(each) if isinstance(each, Learner) else each for each in specs]
        return Cell(self.market.with_mechanism(None), _simplest_form(plain), self.start)


def _without_mechanism(learner: Learner) -> Learner:
    """Nothing is switched on, and with no book to see, sighted sellers are blind ones."""
    sees = "strategic" if learner.sees == "sighted" else learner.sees
    return dataclasses.replace(learner, sees=sees, mechanism_starts=0)


def _named(name: Any) -> type[Learner] | str:
    """Return a learner's class, or the name or file of a fixed seller."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if not isinstance(name, str) or not names_a_file(name):
        registered("agent", name, {**AGENTS, **SELLERS})
    return AGENTS.get(name, name)


def _agents_in(settings: Mapping[str, Any]) -> list[type[Learner] | str]:
    """Return what `agent` names: one for all seats, or one for each."""
    names = settings.get("agent", "dqn")
    return [_named(name) for name in (names if isinstance(names, list | tuple) else [names])]


def _learner_settings(settings: Mapping[str, Any]) -> list[str]:
    """Return the names of the settings that the chosen learners have."""
    kinds = [kind for kind in _agents_in(settings) if not isinstance(kind, str)]
    return [name for kind in kinds for name in kind.defaults()]


def _is_by_seat(value: Any, default: Any) -> bool:
    """A list gives one value for each seat, unless the setting is itself a list of plain values."""
    if not isinstance(value, list | tuple):
        return False
    if isinstance(default, tuple):
        return any(isinstance(item, list | tuple) for item in value)
    return True


def _own_settings(
    kinds: list[type[Learner] | str], settings: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return each seat's settings. One value goes to every seat that has that setting."""
    defaults = [{} if isinstance(kind, str) else kind.defaults() for kind in kinds]
    own: list[dict[str, Any]] = [{} for _ in kinds]
    algorithms = one_or_many("algorithms", settings.get("algorithms", ()))
    if len(algorithms) > 1 and need_unlike_views(algorithms, settings.get("actions")):
        apart = [
            [each] if each != NO_VALUE and isinstance(each, str) else each for each in algorithms
        ]
        settings = {**settings, "algorithms": apart}
    for name, value in settings.items():
        owners = [seat for seat in range(len(kinds)) if name in defaults[seat]]
        if not owners or not _is_by_seat(value, defaults[owners[0]][name]):
            for seat in owners:
                own[seat][name] = value
            continue
        if name in SHARED:
            raise InputError(
                f"all seats train in one run, so {name} takes one value; got {value!r}"
            )
        if len(value) != len(kinds):
            raise InputError(
                f"{name} must be one value, or one for each of {len(kinds)} seats; got {value!r}"
            )
        for seat, item in enumerate(check_list(name, value)):
            if item is None or item == NO_VALUE:
                continue
            if seat not in owners:
                who = getattr(kinds[seat], "name", kinds[seat])
                raise InputError(
                    f"{who!r} in seat {seat} has no setting {name}; in its place write "
                    f'"{NO_VALUE}", or give one value for the seats that have it'
                )
            own[seat][name] = item
    return own


def _simplest_form(specs: list[Any]) -> Learner | Seats:
    """Return one learner if all seats hold it, so that its runs are found however it was named."""
    alike = isinstance(specs[0], Learner) and all(each == specs[0] for each in specs)
    return specs[0] if alike else Seats(specs)


def _seats_in(settings: Mapping[str, Any], n_sellers: int) -> list[Any]:
    """Return whom `agent` and the learners' settings put into a market of so many sellers."""
    kinds = _agents_in(settings)
    if len(kinds) not in (1, n_sellers):
        raise InputError(
            f"agent must name one seller for all seats, or one for each of the market's "
            f"{n_sellers}; got {len(kinds)}. The market has one seat for each of its costs"
        )
    kinds *= n_sellers // len(kinds)
    return [
        kind if isinstance(kind, str) else kind(**own)
        for kind, own in zip(kinds, _own_settings(kinds, settings), strict=True)
    ]


def setting_names(settings: Mapping[str, Any]) -> list[str]:
    """The settings that apply to the agents, demand and mechanism chosen in `settings`."""
    return ["agent", "start_from", *keywords_in_effect(settings), *_learner_settings(settings)]


def refuse_unused(given: Iterable[str], used: Iterable[str]) -> None:
    """Name a setting that nothing takes, and the nearest one that something does."""
    used = list(dict.fromkeys(used))
    for name in given:
        one_of("setting (for this agent, demand and mechanism)", name, used)


def make_cell(settings: Mapping[str, Any]) -> Cell:
    """The cell of those flat settings that apply to its agent and mechanism."""
    of_market = set(keywords_in_effect(settings)) - set(_learner_settings(settings))
    keywords = {name: settings[name] for name in settings if name in of_market}
    market = make_market(**keywords)
    if (
        isinstance(market.demand, FunctionDemand)
        and DEMANDS.get(market.demand.name) != market.demand
    ):
        raise InputError(
            "a stored run names its demand, so give this one a name first: put "
            "@registry.register_demand above the function"
        )
    if type(market.mechanism) is Mechanism:
        settings = {name: settings[name] for name in settings if name != "mechanism_starts"}
    specs = _seats_in(settings, market.n_sellers)
    learner, views = _simplest_form(specs), views_of(specs)
    if continuous := [view for view in views if view and view.is_continuous]:
        market = market_for(continuous, **keywords)
    with contextlib.suppress(MissingExtra):  # only training needs it, and that checks again
        learner.check(market)
    if start := Start.of(settings.get("start_from"), market.n_sellers):
        saved_sellers(start.policies, market, views)
    return Cell(market, learner, start)


def warn_of_idle_start(given: Iterable[str], cells: Iterable[Cell]) -> None:
    """Warn if `mechanism_starts` was given, and none of these cells has a mechanism to start."""
    if "mechanism_starts" in given and all(type(c.market.mechanism) is Mechanism for c in cells):
        warnings.warn("mechanism_starts has no effect, since there is no mechanism", stacklevel=2)


@functools.cache
def versions() -> dict[str, str]:
    """What a run is made with."""
    found = {"bertrand": bertrand_env.__version__, "python": platform.python_version()}
    for library in LIBRARIES:
        try:
            found[library] = importlib.metadata.version(library)
        except importlib.metadata.PackageNotFoundError:
            continue
    from llvmlite import binding

    return {**found, "cpu": f"{platform.machine()} {binding.get_host_cpu_name()}"}


def train_run(
    cell: Cell,
    seed: int,
    keep_weights: bool,
    progress: Progress | None = None,
    tensorboard: PathLike | None = None,
) -> Policy:
    """Train one run, and record in it what made it. Its cell has a folder in `tensorboard`."""
    began = time.perf_counter()
    policy = call_train(
        cell.learner,
        cell.market,
        seed,
        progress,
        start_from=cell.start.policies if cell.start else None,
        tensorboard=None if tensorboard is None else Path(tensorboard) / cell.key,
    )
    if not isinstance(policy, Policy) or policy.market != cell.market:
        raise InputError(
            f"{cell.learner.name}: train must return a Policy of the market it is given"
        )
    run = {
        "key": cell.key,
        "seed": seed,
        "settings": cell.settings(),
        "revision": cell.revision(),
        "versions": versions(),
        "seconds": round(time.perf_counter() - began, 2),
        "weights_kept": keep_weights,
    }
    if "converged" in policy.run:
        run["converged"] = bool(policy.run["converged"])
    return dataclasses.replace(policy, run=run, weights=policy.weights if keep_weights else {})
