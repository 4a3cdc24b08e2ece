"""The command `bertrand play`."""

from dataclasses import dataclass
from pathlib import Path

from bertrand_env.settings import check_int
from bertrand_lab.cli.flags import MarketFlags, market_with
from bertrand_lab.cli.output import Command


@dataclass(frozen=True, kw_only=True)
class Play(Command):
    """Serve a page on 127.0.0.1 where a student prices against a trained or scripted seller."""

    port: int = 8765
    """The port to serve on; 0 takes a free one."""
    policy: tuple[Path, ...] = ()
    """Further rivals to offer: policy files, or Python files that define price(past)."""
    market: MarketFlags

    def run(self) -> None:
        from bertrand_lab.play.server import make_server

        server = make_server(
            market_with(self.market), self.policy, check_int("port", self.port, 0, 65535)
        )
        address = f"http://127.0.0.1:{server.port}/"
        self.show({"url": address}, f"Open {address} in a browser. Ctrl-C stops the server.")
        server.serve_forever()
