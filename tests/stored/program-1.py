"""A program of the first protocol, which keeps its memory under the number of the game."""

import json
import sys

games = {}
for line in sys.stdin:
    past = json.loads(line)
    if past["period"] == 0:
        games[past["game"]] = []
    seen = games[past["game"]]
    assert (past["protocol"], past["period"]) == (1, len(seen))
    seen.append(min(past["rivals"][-1]))
    print(json.dumps({"price": 1.3 if min(seen[1:], default=2) < 1.9 else 1.9}), flush=True)
