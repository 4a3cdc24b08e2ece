"""Cells, settings and sellers in words, for a reader. Programs use the labels instead."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from agents.training.schedule import NEVER
from bertrand_lab.analysis.evidence import Effect
from bertrand_lab.analysis.loading import KINDS, StoredRuns, own_settings, partly_listed, peers
from bertrand_lab.tables import interval_text

AGENTS = {
    "dqn": "DQN",
    "dqn_torch": "DQN in PyTorch",
    "q_learning": "Q-learning",
    "ucb": "UCB bandit",
    "ppo": "PPO",
    "sb3": "Stable-Baselines3",
}
SETTINGS = {
    "agent": "algorithm",
    "mechanism": "remedy",
    "mechanism_starts": "start of the remedy",
    "mu": "differentiation",
    "n_prices": "grid size",
    "min_price": "lowest price",
    "max_price": "highest price",
    "discount": "discount factor",
    "epsilon_start": "initial exploration rate",
    "epsilon_end": "final exploration rate",
    "epsilon_floor": "least exploration rate",
    "epsilon_decay": "exploration decay",
    "steps": "training periods",
    "max_cycles": "episode length",
    "hidden": "layer widths",
    "sees": "observation",
    "start": "starting prices",
    "initial": "initial values",
    "sees_clock": "clock length",
    "moves_every": "periods between moves",
    "rise_every": "periods between rises",
    "display_low": "lowest threshold",
    "display_high": "highest threshold",
}
PHRASES = {
    ("sees", "sighted"): "seeing the book",
    ("sees", "strategic"): "seeing a summary of prices",
    ("sees", "prices"): "seeing all prices",
    ("sees", "rivals"): "seeing rivals' prices",
    ("memory", "0"): "no memory",
    ("demand_shocks", "0"): "no demand shocks",
    ("mechanism_starts", "0"): "from the start",
}
ADJECTIVES = ("demand", "timing", "updating", "exploration", "actions", "ties", "observation")
"""Settings whose value reads best before their name, as in "linear demand"."""

MOST_SPELLED_OUT = 8


def counted(number: int, noun: str) -> str:
    """Such as "1 run" or "1,200 runs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    """Such as "a, b and c". Items that hold commas are parted by semicolons."""
    *others, final = items
    if not others:
        return final
    if any(", " in item for item in (*others, final)):
        return f"{'; '.join(others)}; and {final}"
    return f"{', '.join(others)} and {final}"


def capital(text: str) -> str:
    """The text with its first letter in upper case, and the rest as it was."""
    return text[:1].upper() + text[1:]


def in_figures(effect: Effect) -> str:
    """Such as "-0.1013 (95% confidence interval -0.1210 to -0.0816)"."""
    estimate = effect.estimate
    mean = f"{estimate.mean:+z.4f}"
    interval = interval_text(estimate.low, estimate.high, signed=True)
    return f"{mean} (95% confidence interval {interval})" if interval else mean


def seller_name(agent: str) -> str:
    """A learner, a fixed seller or a seller's file, in words."""
    if PurePath(agent).suffix:
        return PurePath(agent).name
    return AGENTS.get(agent, agent.replace("_", " "))


def remedy_name(mechanism: str) -> str:
    """A mechanism as a sentence names it, such as "the order book"."""
    article = "the " if mechanism in ("order_book", "price_cap", "display_cap") else ""
    return article + value_name("mechanism", mechanism)


def setting_name(name: str) -> str:
    """A setting's name in words."""
    return SETTINGS.get(name, name.replace("_", " "))


def value_name(name: str, value: Any) -> str:
    """A value of the setting `name`, in words."""
    if value is None or value in ([], ()):
        return "none"
    if isinstance(value, list | tuple):
        parts = [value_name(name, item) for item in value]
        if len(parts) > MOST_SPELLED_OUT:
            return f"{len(parts):,} values from {parts[0]} to {parts[-1]}"
        return (" against " if name == "agent" else " / ").join(parts)
    if name == "agent":
        return seller_name(value)
    if name == "mechanism":
        return "no remedy" if value == "none" else value.replace("_", " ")
    if name == "max_cycles" and value == NEVER:
        return "unlimited"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, int | float):
        return f"{value:,.12g}"
    return str(value)


def phrase(name: str, value: Any) -> str:
    """A setting with its value, such as "learning rate 0.15" or "linear demand"."""
    words = value_name(name, value)
    if name in ("agent", "mechanism"):
        return words
    if name == "costs" and len(value) > 2 and len(set(value)) == 1:
        return f"{len(value)} sellers of cost {value_name(name, value[0])}"
    if name == "mechanism_starts" and value:
        return f"from period {words}"
    if name == "algorithms":
        return f"running {words.upper()}"
    if name in ADJECTIVES:
        return f"{words} {name}"
    return PHRASES.get((name, words), f"{setting_name(name)} {words}")


def described(settings: Mapping[str, Any]) -> str:
    """Several settings as one phrase."""
    return ", ".join(phrase(name, value) for name, value in settings.items())


def distinctions(stored: StoredRuns) -> dict[str, dict[str, Any]]:
    """For each cell, the settings that set it apart from the others.

    A value that over two thirds of comparable cells share is the study's norm, and goes unsaid.
    The agent, demand and mechanism are always said, if they vary, and with an agent its algorithms.
    So is a setting that other cells leave out because it has its default there.
    """
    found: dict[str, dict[str, Any]] = {cell: {} for cell in stored.entries}
    first = [name for name in KINDS if name in stored.varying]
    always = {*first, *partly_listed(list(stored.entries.values()))}
    for name in dict.fromkeys([*first, *stored.varying]):
        for group in peers(stored.entries, name):
            settings = {cell: own_settings(stored.entries[cell]) for cell in group}
            values = {cell: own[name] for cell, own in settings.items() if name in own}
            counts = Counter(map(json.dumps, values.values()))
            for cell, value in values.items():
                is_norm = 3 * counts[json.dumps(value)] > 2 * len(values)
                if name in always or not is_norm:
                    found[cell][name] = value
                if name == "agent" and "algorithms" in settings[cell]:
                    found[cell]["algorithms"] = settings[cell]["algorithms"]
    return found


def cell_names(stored: StoredRuns) -> dict[str, str]:
    """Each cell's name, such as "Q-learning, order book", by its label. No two are the same."""
    names = {
        cell: described(settings or {"agent": stored.entries[cell].settings["agent"]})
        for cell, settings in distinctions(stored).items()
    }
    uses = Counter(names.values())
    return {cell: name if uses[name] == 1 else cell for cell, name in names.items()}


def seat_names(settings: Mapping[str, Any], seats: Sequence[int]) -> list[str]:
    """Each seat's name: its number from 0, and its seller if the seats hold different ones."""
    agent = settings["agent"]
    if isinstance(agent, list) and len(set(agent)) > 1:
        return [f"seller {seat} ({seller_name(agent[seat])})" for seat in seats]
    return [f"seller {seat}" for seat in seats]
