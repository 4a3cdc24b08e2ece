"""Control both sellers through PettingZoo, and watch the book protect an undercutter."""

import bertrand_env

QUALIFYING_CUT, UNDERCUT = 1, 2

for order_book in (False, True):
    env = bertrand_env.parallel_env(order_book=order_book)
    env.reset(seed=1, options={"history": [[12, 12]] * 8})
    profits = []
    for actions in [(QUALIFYING_CUT, 3)] + [(UNDERCUT, QUALIFYING_CUT)] * 4:  # a cut, then a war
        _, rewards, _, _, _ = env.step(dict(zip(env.agents, actions, strict=True)))
        profits.append(round(rewards["seller_0"], 3))
    print(f"order_book={order_book}: the undercutter earns {profits}")
