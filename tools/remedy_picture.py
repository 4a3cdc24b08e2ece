"""Draw the README's picture: a price cut against a rival that punishes, with a book and without."""

from pathlib import Path

import numpy as np

from bertrand_env import make_market
from bertrand_env.envs.rendering import BENCHMARK
from bertrand_env.market.view import flat_history
from bertrand_env.sellers import Trigger
from bertrand_env.simulation.simulation import FREE
from bertrand_lab.diagnostics import Lineup
from bertrand_lab.diagnostics.experiment import Experiment
from bertrand_lab.report import style
from bertrand_lab.report.document import image

HIGH, CUT, CUT_PERIOD, PERIODS = 12, 9, 2, 10
PICTURE = Path(__file__).parent.parent / "docs/remedy.png"


def path_with_a_cut(order_book):
    market = make_market(order_book)
    lineup = Lineup([Trigger(periods=4)] * 2, market)
    experiment = Experiment(lineup, flat_history(market, HIGH), [0], PERIODS)
    return experiment.follow(np.array([[FREE] * CUT_PERIOD + [CUT]]))


@style.styled()
def draw():
    figure, (prices, profits) = style.panels(1, 2, height=3.0)
    figure.set_figwidth(2 * style.WIDTH)
    market, periods = make_market(), np.arange(PERIODS)
    plain, booked = path_with_a_cut(False), path_with_a_cut(True)

    posted = np.array(market.prices)[plain.posted[:, 0]]
    prices.step(periods, posted[:, 1], where="mid", color=style.RESPONDER, lw=4, label="its rival")
    prices.step(periods, posted[:, 0], where="mid", color=style.MOVER, lw=2, label="the cutter")
    prices.axhline(market.nash.realized_price, color=BENCHMARK, ls="--", lw=1)
    prices.text(PERIODS - 1, market.nash.realized_price + 0.01, "competitive\nprice", ha="right")
    prices.set(title="Prices stay high because a cut starts a price war", ylabel="price")
    prices.legend(loc="center", bbox_to_anchor=(0.5, 0.85))

    usual = plain.profits[0, 0, 0]
    arms = ((plain, style.NO_REMEDY, "no remedy"), (booked, style.REMEDY, "order book"))
    for path, colour, name in arms:
        earned = path.profits[:, 0, 0]
        change = (earned - usual).sum()
        label = f"{name}: the cut {'gains' if change > 0 else 'loses'} {abs(change):.2f}"
        profits.step(periods, earned, where="mid", color=colour, lw=2, label=label)
    profits.set(title="The order book makes the cut pay", ylabel="the cutter's profit")
    profits.set_ylim(0.2, 0.66)
    profits.legend(loc="upper right")
    for axes in (prices, profits):
        axes.set_xlabel("period")
    return style.Drawing(figure, "")


if __name__ == "__main__":
    PICTURE.write_bytes(image(draw(), "png"))
