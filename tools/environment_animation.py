"""Draw docs/environment.gif: two shipped DQNs play, and one is made to cut and win the book.

python tools/environment_animation.py
"""

from pathlib import Path

from PIL import Image

import bertrand_env
from bertrand_lab import load_shipped

TARGET = Path(__file__).parent.parent / "docs/environment.gif"
PERIODS, CUT_PERIODS, DEEP_CUT = 30, (15, 16), 0

policy = load_shipped("symmetric", "order_book", seed=1)
env = bertrand_env.parallel_env(observation="index", render_mode="rgb_array")
states, _ = env.reset(seed=1)
frames = []
for period in range(1, PERIODS + 1):
    actions = {name: policy.q[seat][states[name]].argmax() for seat, name in enumerate(env.agents)}
    if period in CUT_PERIODS:
        actions["seller_1"] = DEEP_CUT
    states, *_ = env.step(actions)
    frames.append(Image.fromarray(env.render()))

# With one palette for all frames, each stores only the pixels that changed.
palette = frames[-1].quantize(48, Image.Quantize.MAXCOVERAGE)
first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
first.save(TARGET, save_all=True, append_images=rest, duration=400, loop=0, optimize=True)
print(f"{TARGET}: {TARGET.stat().st_size / 1000:.0f} kB")
