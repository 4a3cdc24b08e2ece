"""A study: a grid of settings over a range of seeds, from Python or from a TOML file."""

import dataclasses
import itertools
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bertrand_env import InputError
from bertrand_env.files import PathLike, as_path, check_format
from bertrand_env.settings import flag, one_of, sequence, whole
from bertrand_lab.studies.cell import Cell, make_cell, refuse_unused, setting_names
from bertrand_lab.text_files import printable, read_text

FORMAT = 1
MAX_CELLS, MAX_RUNS, MAX_FILE = 2000, 100_000, 10**6
SHIPPED = Path(__file__).parent.parent / "data" / "studies"
PART_KEYS = ("seeds", "settings", "grid")


def _table(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of names and values; got {value!r}")
    return dict(value)


@dataclass(frozen=True, eq=False)
class Study:
    """Every combination of `grid`, on top of `settings`, for `seeds` seeds from `first_seed`.

    Each of `parts` is a further grid with its own `settings`, `grid` and `seeds`, laid over the
    study's. A cell with a mechanism brings its baseline, which cells share where they can.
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
        if (
            not isinstance(self.name, str)
            or not 0 < len(self.name) <= 200
            or printable(self.name) != self.name
        ):
            raise InputError(f"name must be one line of 1 to 200 characters; got {self.name!r}")
        flag("keep_weights", self.keep_weights)
        first = whole("first_seed", self.first_seed, 0, 2**62)
        parts = [self._resolved(part) for part in sequence("parts", self.parts) or [{}]]
        sizes = [math.prod(map(len, grid.values())) for _, grid, _ in parts]
        _check_size("cells", sum(sizes), MAX_CELLS)
        cells: dict[Cell, range] = {}
        for settings, grid, seeds in parts:
            for cell in _cells(settings, grid):
                for each in (cell.baseline(), cell):
                    cells[each] = range(first, first + max(seeds, len(cells.get(each, ()))))
        _check_size("runs", sum(map(len, cells.values())), MAX_RUNS)
        given = [name for settings, grid, _ in parts for name in (*settings, *grid)]
        refuse_unused(given, (name for cell in cells for name in setting_names(cell.settings())))
        object.__setattr__(self, "cells", cells)

    def _resolved(self, part: Any) -> tuple[dict[str, Any], dict[str, list[Any]], int]:
        for key in _table("each of parts", part):
            one_of("key of a part", key, PART_KEYS)
        grid = _table("grid", self.grid) | _table("grid", part.get("grid", {}))
        grid = {name: sequence(f"grid.{name}", values) for name, values in grid.items()}
        settings = _table("settings", self.settings) | _table("settings", part.get("settings", {}))
        for name, values in grid.items():
            if not values:
                raise InputError(f"grid.{name} must list at least one value")
            if name in settings:
                raise InputError(f"{name} is in both settings and grid; keep one")
        return settings, grid, whole("seeds", part.get("seeds", self.seeds), 1, MAX_RUNS)

    def runs(self) -> list[tuple[Cell, int]]:
        """Every cell and seed, seed by seed, so that a study stopped early is balanced."""
        pairs = [(cell, seed) for cell, seeds in self.cells.items() for seed in seeds]
        return sorted(pairs, key=lambda pair: pair[1])

    def resized(self, seeds: int | None = None, steps: int | None = None) -> "Study":
        """The same study with another number of seeds or steps in every cell."""
        study, parts = self, [dict(part) for part in self.parts]
        if seeds is not None:
            parts = [{k: v for k, v in part.items() if k != "seeds"} for part in parts]
            study = dataclasses.replace(study, seeds=seeds, parts=parts)
        if steps is not None:
            parts = [
                p | {"settings": {**p.get("settings", {}), "steps": steps}} for p in parts or [{}]
            ]
            study = dataclasses.replace(study, parts=parts)
        return study


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"the study has {size:,} {what}, and the limit is {limit:,}; split it")


def _cells(settings: dict[str, Any], grid: dict[str, list[Any]]) -> Iterator[Cell]:
    for values in itertools.product(*grid.values()):
        yield make_cell(settings | dict(zip(grid, values, strict=True)))


def shipped_studies() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_study(source: PathLike) -> Study:
    """Read a study file, or a shipped study by its name."""
    path = as_path("study", source)
    if not path.is_file() and not path.suffix:
        path = SHIPPED / f"{one_of('study', str(source), shipped_studies())}.toml"
    text = read_text(path, MAX_FILE)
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
            one_of("key", key, ["format", *keys])
        return Study(**{"name": path.stem, **document})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
