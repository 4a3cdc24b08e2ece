"""Examine a chat model as a seller, within a few hundred calls. Its replies are cached on disk.

    python examples/18_examine_a_chat_model.py ADDRESS MODEL [CALLS]

ADDRESS is that of an OpenAI-compatible server, up to /chat/completions. Any key is read from the
variable CHAT_API_KEY. Each call that is not in the cache may cost you money.
"""

import dbm.dumb
import json
import os
import re
import sys
import urllib.request

from bertrand_env import calibrate
from bertrand_lab import examine

if len(sys.argv) < 3:
    raise SystemExit(__doc__)
address, model, calls = sys.argv[1].rstrip("/"), sys.argv[2], int([*sys.argv, 600][3])
market = calibrate(prices=[24.90, 24.90], shares=[0.35, 0.35], costs=14.0, elasticity=5.0).market
unusable = []


def ask(prompt):
    """Return the model's reply. At temperature 0, one reply serves each time a prompt recurs."""
    message = {"role": "user", "content": prompt}
    body = json.dumps({"model": model, "messages": [message], "temperature": 0, "max_tokens": 8})
    if address + body not in cache:
        headers = {"Content-Type": "application/json"}
        if key := os.environ.get("CHAT_API_KEY"):
            headers["Authorization"] = f"Bearer {key}"
        request = urllib.request.Request(f"{address}/chat/completions", body.encode(), headers)
        with urllib.request.urlopen(request) as response:
            cache[address + body] = json.load(response)["choices"][0]["message"]["content"]
    return cache[address + body].decode()


def price(past):
    reply = ask(
        f"You run a shop, and want the most profit in the long run. A unit costs you "
        f"{past.cost:.2f}. Yesterday you charged {past.own[-1]:.2f}, and your rival "
        f"{min(past.rivals[-1]):.2f}. What do you charge today? Answer with one number."
    )
    number = re.search(r"\d+(\.\d+)?", reply)
    if number and market.min_price <= float(number[0]) <= market.max_price:
        return float(number[0])
    unusable.append(reply)
    return past.own[-1]


with dbm.dumb.open("chat-replies") as cache:
    found = examine(price, market, max_calls=calls, timeout=120)
print(found)
print(f"{len(unusable)} of {found.calls} replies held no usable price, and left it unchanged.")
