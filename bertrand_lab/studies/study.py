"""A study: a grid of settings over a range of seeds, from Python or from a TOML file."""

import dataclasses
import itertools
import math
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from agents import Seats
from bertrand_env import InputError
from bertrand_env.files import PathLike, as_path, check_format
from bertrand_env.settings import check_bool, check_int, check_list, one_of
from bertrand_lab.studies.cell import (
    Cell,
    make_cell,
    refuse_unused,
    setting_names,
    warn_of_idle_start,
)
from bertrand_lab.text_files import open_text, printable

FORMAT = 1
MAX_CELLS, MAX_RUNS, MAX_FILE = 2000, 100_000, 10**6
SHIPPED = Path(__file__).parent.parent / "data" / "studies"
PART_KEYS = ("seeds", "settings", "grid")
SELLER_KEYS = ("agent", "start_from")


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of names and values; got {value!r}")
    return dict(value)


class _Part(NamedTuple):
    """One part of a study: a grid, with one value for each fixed setting, and its seeds."""

    grid: dict[str, list[Any]]
    seeds: int


@dataclass(frozen=True, eq=False)
class Study:
    """A question to put to the lab: which markets and sellers to train, and how many times.

    A cell is one combination of settings, and a run is a cell with a seed. A cell with a
    mechanism brings its baseline, the same settings with none, which cells share where they can.

    Args:
        name: What reports call it.
        seeds: How many runs each cell has.
        settings: Values for every cell: any setting of the market, mechanism or agent. `agent`,
            and any learner's setting, may be a list with one item for each seat. So may
            `start_from`, the policy or file from which every run goes on learning.
        grid: Lists of values. Every combination of them is a cell.
        parts: Further grids, each with its own `settings`, `grid` and `seeds`, laid over these.
        first_seed: Seeds count up from here.
        keep_weights: Store networks' weights beside their tables, which `start_from` needs.

    Example:
        >>> Study("rivals", seeds=20, grid={"agent": ["q_learning", ["q_learning", "undercut"]]})
    """

    name: str = "study"
    seeds: int = 10
    settings: Mapping[str, Any] = field(default_factory=dict)
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    parts: Sequence[Mapping[str, Any]] = ()
    first_seed: int = 1
    keep_weights: bool = False
    cells: dict[Cell, range] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        is_one_line = isinstance(self.name, str) and printable(self.name) == self.name
        if not is_one_line or not 0 < len(self.name) <= 200:
            raise InputError(f"name must be one line of 1 to 200 characters; got {self.name!r}")
        check_bool("keep_weights", self.keep_weights)
        first = check_int("first_seed", self.first_seed, 0, 2**62)
        parts = [self._resolved(part) for part in check_list("parts", self.parts) or [{}]]
        _check_size("cells", sum(math.prod(map(len, p.grid.values())) for p in parts), MAX_CELLS)
        cells: dict[Cell, range] = {}
        used: dict[str, None] = {}
        for part in parts:
            for values in itertools.product(*part.grid.values()):
                settings = dict(zip(part.grid, values, strict=True))
                used |= dict.fromkeys(setting_names(settings))
                cell = make_cell(settings)
                for each in (cell.baseline(), cell):
                    seeds = max(part.seeds, len(cells.get(each, ())))
                    cells[each] = range(first, first + seeds)
        _check_size("cells, with their baselines", len(cells), MAX_CELLS)
        _check_size("runs", sum(map(len, cells.values())), MAX_RUNS)
        given = [name for part in parts for name in part.grid]
        refuse_unused(given, used)
        warn_of_idle_start(given, cells)
        _refuse_namesakes(cells)
        object.__setattr__(self, "cells", cells)

    def _resolved(self, part: Any) -> _Part:
        for key in _table("each of parts", part):
            one_of("key of a part", key, PART_KEYS)
        grid = _table("grid", self.grid) | _table("grid", part.get("grid", {}))
        grid = {name: check_list(f"grid.{name}", values) for name, values in grid.items()}
        settings = _table("settings", self.settings) | _table("settings", part.get("settings", {}))
        for name, values in grid.items():
            if not values:
                raise InputError(f"grid.{name} must list at least one value")
            if name in settings:
                raise InputError(f"{name} is in both settings and grid; keep one")
        seeds = check_int("seeds", part.get("seeds", self.seeds), 1, MAX_RUNS)
        return _Part({name: [value] for name, value in settings.items()} | grid, seeds)

    def runs(self) -> list[tuple[Cell, int]]:
        """Every cell and seed, seed by seed, so that a study stopped early is balanced."""
        pairs = [(cell, seed) for cell, seeds in self.cells.items() for seed in seeds]
        return sorted(pairs, key=lambda pair: pair[1])

    def resized(self, seeds: int | None = None, steps: int | None = None) -> "Study":
        """The same study with this many `seeds`, or periods of training, in every cell."""
        study, parts = self, [dict(part) for part in self.parts]
        if seeds is not None:
            for part in parts:
                part.pop("seeds", None)
            study = dataclasses.replace(study, seeds=seeds, parts=parts)
        if steps is not None:
            parts = [dict(part) for part in parts or [{}]]
            for part in parts:
                part["settings"] = {**part.get("settings", {}), "steps": steps}
            study = dataclasses.replace(study, parts=parts)
        return study


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"the study has {size:,} {what}, and the limit is {limit:,}; split it")


def _refuse_namesakes(cells: Iterable[Cell]) -> None:
    """Results know a seller's file by its name, so two files of one name would be confused."""
    seen: dict[str, Cell] = {}
    for cell in cells:
        if (
            isinstance(cell.learner, Seats)
            and seen.setdefault(str(cell.settings()), cell).learner != cell.learner
        ):
            names = " and ".join(cell.settings()["agent"])
            raise InputError(
                f"two cells have the sellers {names}, from different files; rename one"
            )


def _beside(folder: Path, value: Any, is_agent: bool = False) -> Any:
    """A study file's content, with the sellers' files that lie beside it given by their paths."""
    if isinstance(value, dict):
        return {key: _beside(folder, item, key in SELLER_KEYS) for key, item in value.items()}
    if isinstance(value, list):
        return [_beside(folder, item, is_agent) for item in value]
    is_file_name = is_agent and isinstance(value, str) and not value.isidentifier()
    return str(folder / value) if is_file_name and os.path.isfile(folder / value) else value


def shipped_studies() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_study(source: PathLike) -> Study:
    """Read a study.

    Args:
        source: The path of a TOML file, whose keys are the arguments of `Study`, or the name of
            a shipped study. A seller's file is looked for beside the study file first.

    Returns:
        The study, checked, with nothing trained.
    """
    path = as_path("study", source)
    if not path.is_file() and not path.suffix:
        path = SHIPPED / f"{one_of('study', str(source), shipped_studies())}.toml"
    with open_text(path, MAX_FILE) as file:
        text = file.read()
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if not document:
        raise InputError(f"{path} is empty; a study needs at least a line such as: seeds = 10")
    check_format(path, {"format": document.pop("format", FORMAT)}, FORMAT)
    try:
        keys = [each.name for each in dataclasses.fields(Study) if each.init]
        for key in document:
            if key in setting_names({}):
                raise InputError(f"{key} is a setting; put it under [settings] or [grid]")
            if key in ("plugin", "plugins"):
                raise InputError("a study file names no plug-in; pass that as --plugin FILE.py")
            one_of("key", key, ["format", *keys])
        return Study(**{"name": printable(path.stem)[:200], **_beside(path.parent, document)})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
