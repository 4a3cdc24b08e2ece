"""`examine`: the one call that takes any algorithm or study and says whether it colludes."""

from bertrand_env import InputError, Market
from bertrand_env.settings import check_float, check_int, check_type
from bertrand_lab.analysis.results import Results
from bertrand_lab.analysis.shipped import study_or_seller
from bertrand_lab.diagnostics.lineup import DISCOUNT, MAX_PERIODS
from bertrand_lab.examination.calls import CallBudget, Progress
from bertrand_lab.examination.examiner import Examiner
from bertrand_lab.examination.levels import FEWEST_PERIODS
from bertrand_lab.examination.result import Examination
from bertrand_lab.examination.study import StudyExamination, examine_study

HIGHEST_DISCOUNT = 0.999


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
) -> Examination | StudyExamination:
    """Say whether a pricing algorithm colludes. This runs its code, and is no sandbox.

    It asks whether long-run prices are high; whether a cut that would pay against an unmoved rival
    stops paying once the rival reacts; and what a rational rival could earn. docs/examine.md has
    the method, the thresholds and the error rates.

    Args:
        source: A `price(past)` function or its file, a `Program`, a policy or its file, a
            catalogue name, any other seller, or a list with one for each seat. Or a study: its
            `Results`, its folder, or a shipped one's name.
        market: By default the one in which `source` was trained, or else the paper's with no
            mechanism (in cents for an algorithm in real prices). The verdict is always reached with
            no mechanism. If the market has one, the result's `remedy` says what that changes.
        rival: Any seller, to hold every seat but the first, or a list with one for each of those.
            By default `source` plays itself.
        seed: For all random draws. The default, 0, stands for a policy's own seed.
        discount: The weight of next period's profit against this one's.
        periods: How long each start is played at first: by default 6,000 periods, or 600 for
            tables. Play goes on for longer if prices have not settled.
        max_calls: The most times that the user's code may be asked for a price. The tests are
            scaled to fit, and the verdict is inconclusive if they cannot be.
        timeout: The seconds that an algorithm in real prices may take over one price.
        on_progress: Called often, with the number of calls so far and what is being done.

    Returns:
        An `Examination`, with the `verdict`, `price`, `profit_gain` and `reasons`. For a study, a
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
    timeout = None if timeout is None else check_float("timeout", timeout, 0.001, 1e6)
    if on_progress is not None and not callable(on_progress):
        raise InputError(f"on_progress must be a function of (calls, stage); got {on_progress!r}")

    source = study_or_seller(source)
    if not isinstance(source, Results):
        budget = CallBudget(max_calls, on_progress)
        examiner = Examiner(source, market, rival, seed, discount, periods, timeout, budget)
        return examiner.examination()
    if any(given is not None for given in (market, rival, max_calls, timeout)):
        raise InputError(
            "a study's runs are examined in their own markets, against their own rivals; a market, "
            "a rival, max_calls and timeout are for one algorithm"
        )
    return examine_study(source, seed, periods, discount, on_progress)
