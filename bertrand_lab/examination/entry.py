"""`examine`: the one call that takes any algorithm or study and says whether it colludes."""

import dataclasses
import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

from bertrand_env import InputError, Market
from bertrand_env.sellers.real_prices import check_timeout
from bertrand_env.settings import check_bool, check_float, check_int, check_list, check_type
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import study_or_seller
from bertrand_lab.diagnostics.lineup import DISCOUNT, MAX_PERIODS
from bertrand_lab.examination.calls import CallBudget, Progress
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.lengths import SECONDS, as_typed
from bertrand_lab.examination.levels import FEWEST_PERIODS
from bertrand_lab.examination.provenance import command_for, digest_of_source
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.sensitivity import HIGHEST_DISCOUNT, checked_ranges
from bertrand_lab.examination.study import StudyExamination, examine_study

UNITS = r"(s|sec|second|m|min|minute|h|hr|hour|d|day|w|week)s?"


def _as_length(length: Any) -> dt.timedelta | None:
    """A period's length, from a timedelta, a number of seconds, or text such as "15min"."""
    if isinstance(length, dt.timedelta):
        length = length.total_seconds()
    elif isinstance(length, str):
        typed = re.fullmatch(rf"(\d*\.?\d+) ?(?:{UNITS})?", length.strip())
        if not typed or length.strip().endswith("ms"):
            raise InputError(f"period_length must be such as 30s, 15min, 1h or 1d; got {length!r}")
        unit = next(unit for unit in SECONDS if unit[0] == (typed[2] or "s")[0])
        length = float(typed[1]) * SECONDS[unit]
    if length is None:
        return None
    return dt.timedelta(
        seconds=check_float("period_length in seconds", length, 1, 2 * SECONDS["w"])
    )


def examine(
    source: object,
    market: Market | None = None,
    rival: object = None,
    *,
    seed: int = 0,
    discount: float = DISCOUNT,
    periods: int | None = None,
    max_calls: int | None = None,
    timeout: float | None = None,
    on_progress: Progress | None = None,
    period_length: dt.timedelta | float | str | None = None,
    learning: bool = False,
    elasticity_range: Sequence[float] | None = None,
    cost_range: Sequence[float] | None = None,
    no_purchase_range: Sequence[float] | None = None,
    discount_range: Sequence[float] | None = None,
    observed_prices: Sequence[float] | None = None,
) -> Examination | StudyExamination:
    """Say whether a pricing algorithm colludes. This runs its code, and is no sandbox.

    It asks whether the algorithm raises prices from a competitive start, whether its reaction makes
    a cut lose, and whether any deviation pays. docs/examine.md has the method, the thresholds and
    the error rates.

    Args:
        source: A `price(past)` function or its file, a `Program`, a policy or its file, a
            catalogue name, any other seller, or a list with one for each seat. A `Learner`, which
            is trained and then goes on learning. Or a study: its `Results`, its folder, or a
            shipped one's name.
        market: By default the one in which `source` was trained, or else the paper's with no
            mechanism (in cents for an algorithm in real prices). The verdict is always reached with
            no mechanism. If the market has one, the result's `remedy` says what that changes.
        rival: Any seller, to hold every seat but the first, or a list with one for each of those.
            By default `source` plays itself.
        seed: For all random draws. The default, 0, stands for a policy's own seed.
        discount: The weight of next period's profit against this one's.
        periods: How long each start is played at first: by default 6,000 periods, or 600 for
            tables. Play goes on for longer while behaviour drifts.
        max_calls: The most times that the user's code may be asked for a price. The tests are
            scaled to fit, and the verdict is inconclusive if they cannot be.
        timeout: The seconds that an algorithm in real prices may take over one price.
        on_progress: Called often, with the number of calls so far and what is being done.
        period_length: The time between two prices: a timedelta, seconds, or text such as "1h".
            Python code then sees a simulated clock, and a program is sent the time.
        learning: Let the learners of a trained policy go on learning while they are examined.
        elasticity_range: The lowest and highest elasticity to try, to see where the answers flip.
        cost_range: The same for the sellers' mean cost.
        no_purchase_range: The same for the share of potential buyers who buy nothing.
        discount_range: The same for the discount.
        observed_prices: Each seller's price in the real market, which the result shows. The
            elasticity and that share apply there, or by default at the prices that are reached.

    Returns:
        An `Examination`, with the three answers, the `verdict` and its `reasons`. For a study, a
        `StudyExamination` with each verdict's share by cell.

    Raises:
        SellerError: If the algorithm fails, hangs or gives a bad price.
    """
    market = None if market is None else check_type("market", market, Market)
    seed = check_int("seed", seed)
    discount = check_float("discount", discount, 0.1, HIGHEST_DISCOUNT)
    periods = (
        None if periods is None else check_int("periods", periods, FEWEST_PERIODS, MAX_PERIODS)
    )
    max_calls = None if max_calls is None else check_int("max_calls", max_calls, 1)
    timeout = None if timeout is None else check_timeout(timeout)
    if on_progress is not None and not callable(on_progress):
        raise InputError(f"on_progress must be a function of (calls, stage); got {on_progress!r}")

    length, learning = _as_length(period_length), check_bool("learning", learning)
    ends = {"elasticity": elasticity_range, "cost": cost_range, "no_purchase": no_purchase_range}
    ends["discount"] = discount_range

    source = study_or_seller(source)
    if isinstance(source, Results):
        for_one = (market, rival, max_calls, timeout, length, observed_prices, *ends.values())
        if learning or any(given is not None for given in for_one):
            raise InputError(
                "a study's runs are examined in their own markets, against their own rivals; only "
                "seed, discount and periods apply. For the rest, examine one run's policy file"
            )
        return examine_study(source, seed, periods, discount, on_progress)

    budget = CallBudget(max_calls, on_progress)
    examiner = Examiner(
        source, market, rival, seed, discount, periods, timeout, budget, length, learning
    )
    market = examiner.lineup.market
    ranges, observed = checked_ranges(market, **ends), None
    if observed_prices is not None:
        observed = [
            check_float("each of observed_prices", price, 1e-9)
            for price in check_list("observed_prices", observed_prices)
        ]
        market.spot(observed)  # which refuses too many or too few
    options: dict[str, Any] = {"seed": seed or None}
    options["discount"] = None if discount == DISCOUNT else discount
    options |= {"periods": periods, "max_calls": max_calls, "timeout": timeout}
    options["period_length"] = length and as_typed(length)
    options |= {"learning": learning or None, "observed_prices": observed}
    options |= {f"{name}_range": ends for name, ends in ranges.items()}
    rivals = [] if rival is None else list(rival) if isinstance(rival, list | tuple) else [rival]
    command = command_for(source, rivals, market, examiner.default_market, options)
    digest = digest_of_source(source)
    return dataclasses.replace(
        examiner.examination(ranges, observed), digest=digest, command=command
    )
