"""How the command line reports what is not a result."""

import re

import pytest

from bertrand_lab.cli.main import commands


def test_a_doubt_about_the_market_is_one_plain_line(cli):
    said = cli("theory", "--max-price", "1.7")[2]
    assert said.splitlines() == [
        "bertrand: warning: the prices run from 1 to 1.7, so sellers cannot post the monopoly "
        "price, 1.925; widen min_price and max_price"
    ]


@pytest.mark.parametrize("name", commands())
def test_help_lists_a_commands_own_flags_first_and_no_empty_default(cli, name):
    printed = cli(name, "--help")[1]
    flags = re.findall(r"^\W (--[\w-]+)", printed, re.MULTILINE)
    assert flags.index("--json") > 0
    assert not re.search(r"\(default:\W*(None|False)?\W*\)", printed.replace("{}", "empty"))
