"""What the words on a report mean, for a reader who has not seen the paper."""

import inspect
import re
from typing import NamedTuple

from bertrand_env import Market
from bertrand_lab.analysis.evidence import FEWEST_SEEDS, MOST_CUT_SHORT
from bertrand_lab.wording.names import capital, value_name

REMEDIES = {
    "order_book": "A seller who posts a price well below the recent average wins a share of the "
    "buyers at that price for some periods, where its rivals' answer cannot reach them.",
    "prominence": "A share of buyers is shown only the cheapest seller.",
    "dynamic_prominence": "A share of buyers is shown only one seller, who keeps that place until "
    "it raises its price or is undercut by a margin.",
}

BASICS = {
    "Posted price and price paid": "Each period every seller posts a price. The price paid is the "
    "mean over the units bought, so a cheap seller counts for more. Unless it says otherwise, this "
    "page gives the price paid, averaged over 100 periods played after learning has stopped.",
    "Long-run price": "The price paid once play has settled, however long that takes.",
    "Competitive (Nash) price": "The price paid when each seller does the best it can for the "
    "present period, given its rivals' prices.",
    "Monopoly price": "The price paid when the sellers make the most profit between them.",
    "Case, run and seed": "A case is one combination of settings. A run trains its sellers once, "
    "and the seed fixes its random draws.",
    "95% confidence interval (CI)": "The range in which the mean over all possible seeds plausibly "
    "lies. It is Student's t interval, unless the page says otherwise.",
    "Inconclusive": f"The runs cannot settle the question. A verdict needs {FEWEST_SEEDS} seeds or "
    f"more, training that had finished in {1 - MOST_CUT_SHORT:.0%} of them, and an interval that "
    "excludes zero. It does not mean that there is no effect.",
    "Converged": "Training ended because no seller's greedy action had changed for a long stretch.",
}

PAIRING = {
    "Remedy and baseline": "A remedy is a rule of the market that is meant to lower prices. The "
    "baseline is the same case with no remedy, and a pair is one seed's runs with and without it.",
    "p-value": "The probability of so clear a difference if the remedy did nothing, corrected by "
    "Holm's method for the number of cases compared. A verdict needs it to be under 0.05.",
}


class Measure(NamedTuple):
    """A diagnostic's `name` in words, and its `meaning`."""

    name: str
    meaning: str


def _held(move: str, steps: int) -> Measure:
    return Measure(
        f"response to a held {move} of {steps} steps",
        f"the change in a seller's price after its rival holds a {steps}-step {move} for 5 periods",
    )


MEASURES = {
    "price": Measure("price paid", "the mean over 100 periods after training"),
    "long_run_price": Measure("long-run price", "the price paid once play has settled"),
    "consumer_surplus": Measure("consumer surplus", "what buyers gain in a period"),
    "profit": Measure("profit", "a seller's mean profit in a period"),
    "profit_gain": Measure("profit gain", "0 at the competitive profit, and 1 at the monopoly one"),
    "book_active_share": Measure("remedy in use", "the share of periods with a seller favoured"),
    "took_up_book_share": Measure("remedy newly won", "the share of periods in which one wins it"),
    "neutral_start_price": Measure("price from a middle start", "the price paid from mid-grid"),
    "high_start_price": Measure("price from a high start", "the posted price 60 periods later"),
    "cross_play_price": Measure("cross-play price", "with sellers from different seeds"),
    "period0": Measure("one-period gain", "the extra profit in the period of a forced cut"),
    "continuation_loss": Measure("continuation loss", "the discounted profit that it costs later"),
    "net_deviation_value": Measure("net value of the cut", "the gain less the loss"),
    "take_up": Measure("cuts that win the remedy", "the share of forced cuts that it rewards"),
    "cut_advantage": Measure(
        "advantage of a cut", "how much better a seller rates cutting a high price than not"
    ),
    "greedy_cut_share": Measure("cuts chosen", "how often a seller chooses to cut a high price"),
    "held_drop_2": _held("cut", 2),
    "held_drop_3": _held("cut", 3),
    "held_rise_2": _held("rise", 2),
    "held_rise_3": _held("rise", 3),
    "answer_to_cut": Measure("impulse response to a cut", "the change in the rival's next price"),
    "answer_to_rise": Measure("impulse response to a rise", "the change in the rival's next price"),
    "best_deviation_gain": Measure(
        "gain from the best short deviation", "the most profit won by a period or two of any prices"
    ),
    "best_response_gain": Measure(
        "gain from the best response", "the most profit won by any change; 0 in an equilibrium"
    ),
    "cycle_length": Measure("cycle length", "the periods after which prices repeat, if they do"),
}


def measure_named(key: str) -> Measure:
    """The words for a key of a diagnosis's summary."""
    if seat := re.fullmatch(r"(price|profit)_(\d)", key):
        what = "posted price" if seat[1] == "price" else "profit"
        return Measure(f"seller {seat[2]}'s {what}", "that seller's mean after training")
    return MEASURES.get(key, Measure(key.replace("_", " "), ""))


def remedy_terms(markets: list[Market]) -> dict[str, str]:
    """What each of these markets' mechanisms does. A user's own is described by its docstring."""
    terms = {}
    for mechanism in (market.mechanism for market in markets):
        if mechanism.name != "none":
            summary = inspect.cleandoc(type(mechanism).__doc__ or "").split("\n\n")[0]
            if summary.startswith(f"{type(mechanism).__name__}("):  # a dataclass with no docstring
                summary = "A remedy that was plugged in."
            name = capital(value_name("mechanism", mechanism.name))
            terms[name] = REMEDIES.get(mechanism.name, summary)
    return terms
