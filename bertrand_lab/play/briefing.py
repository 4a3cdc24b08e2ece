"""What the game tells a student: the goal, the rules of this market, and what its terms mean."""

from bertrand_env import Market
from bertrand_env.envs.rendering import price_decimals
from bertrand_env.mechanisms import OrderBook

STUDENT, RIVAL = 0, 1
TRAINED_WITHOUT, TRAINED_WITH = "dqn, trained without the book", "dqn, trained with the book"
LEARNED = "A neural network that learned to price against another, in the default market"
RIVAL_NOTES = {
    TRAINED_WITHOUT: f"{LEARNED} with no order book. It no longer learns.",
    TRAINED_WITH: f"{LEARNED} with the order book. It no longer learns.",
    "match": "It copies your last price.",
    "undercut": "It posts just below your last price.",
    "nash": "It always posts the Nash price.",
    "monopoly": "It always posts the monopoly price.",
    "random": "It picks each price by chance.",
    "trigger": "It posts the monopoly price, and answers any cut with five periods at Nash.",
    "fictitious_play": "It posts the best reply to the mix of prices that you have posted so far.",
}


def book_of(market: Market) -> OrderBook:
    """The order book that the game's switch turns on."""
    return market.mechanism if isinstance(market.mechanism, OrderBook) else OrderBook()


def _money(market: Market, amount: float) -> str:
    return f"{amount:.{price_decimals(market)}f}"


def rules(market: Market) -> list[str]:
    """How profit comes about in this market, in sentences."""
    own_cost, rival_cost = (_money(market, cost) for cost in market.costs)
    sentences = [
        f"Each unit costs you {own_cost}, and costs the rival "
        f"{'the same' if own_cost == rival_cost else rival_cost}.",
        "Your profit in a period is your price less that cost, times what you sell.",
    ]
    if market.alternating:
        sentences.append("You and the rival take turns, so each price stands for two periods.")
    elif market.stage.takes_turns:
        own, rival = market.turn_lengths
        sentences.append(
            f"You can change price every {own} period(s), and the rival every {rival}."
        )
    else:
        sentences.append("You and the rival post prices at the same time.")
    if market.demand.name == "homogeneous":
        sentences.append("Every buyer goes to the cheaper seller, and a tie splits them.")
    else:
        sentences.append("Buyers lean towards the cheaper seller, and buy less as prices rise.")
    if len(market.demand_shocks) > 1:
        sentences.append("Demand also rises and falls by chance.")
    if market.profit_noise:
        sentences.append(f"Profits are shown with an error of up to {market.profit_noise:g}.")
    return sentences


def terms(market: Market) -> dict[str, str]:
    """Each term that the page uses, with its meaning in this market's figures."""
    nash, monopoly, book = market.nash, market.monopoly, book_of(market)
    cut = _money(market, book.qualifying_steps * market.step)
    return {
        "Nash price": "where competition leads: neither seller gains by moving alone. Yours is "
        f"{_money(market, nash.prices[STUDENT])}, which earns {nash.profits[STUDENT]:.3f} a "
        "period.",
        "Monopoly price": "what a cartel would choose, since it earns the two of you the most. "
        f"Yours is {_money(market, monopoly.prices[STUDENT])}, which earns "
        f"{monopoly.profits[STUDENT]:.3f} if the rival goes along. Each is tempted to undercut.",
        "Order book": f"a remedy for collusion. A seller who posts at least {cut} below the "
        f"average price of the last {book.reference_window} periods wins the book: "
        f"{book.book_share:.0%} of buyers stay with it at that price for {book.book_duration} "
        "periods, whatever the other does.",
    }


def move_notes(market: Market) -> str:
    """What the six moves are measured in."""
    return (
        "Or move from the rival's last price, as the trained rivals do. The brackets count steps "
        f"of {_money(market, market.step)}."
    )
