"""The jobs that read or write your files without a run."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from . import _native
from ._result import Result
from ._types import FilePath


@dataclass(frozen=True)
class Change:
    """One value that `apply` changes. `old` is empty where it adds the value."""

    file: str
    line: int
    name: str
    old: str
    new: str


@dataclass(frozen=True)
class Applied:
    """What `apply` has done, or in a dry run would do."""

    changes: list[Change]
    unplaced: list[str]
    """The sizes that have no place in the files, which are then not the design that was verified."""
    copies: list[Path]
    """The files in which the old texts are kept."""


def apply(result: Result, *files: FilePath, dry_run: bool = False, symbols: Iterable[FilePath] = ()) -> Applied:
    """Write the sizes of `result` back into xschem schematics or netlists, and keep a copy of each.

    `symbols` are more folders in which xschem's symbols are looked for.
    """
    if not isinstance(result, Result):
        raise TypeError(f"{result!r} is no Result; `yieldopt.load_result` reads one from a file or a folder")
    if not files:
        raise TypeError("apply() needs a schematic or a netlist to write into")
    folders: list[FilePath] = [symbols] if isinstance(symbols, str | os.PathLike) else list(symbols)
    listed, unplaced, copies = _native.apply(result._native, list(files), folders, dry_run)
    if unplaced:
        logging.getLogger(__package__).warning("these files have no place for %s", ", ".join(unplaced))
    return Applied([Change(**change) for change in json.loads(listed)], unplaced, copies)


def draft(
    netlist: FilePath,
    *,
    folder: FilePath = ".",
    path_map: Mapping[str, FilePath] | None = None,
    ngspice: FilePath | None = None,
) -> str:
    """Return the problem file that `yieldopt init` drafts for `netlist`, to be saved in `folder`.

    `path_map` has an include that starts with one of its keys read from that key's folder.
    """
    return _native.draft(netlist, folder, list((path_map or {}).items()), {"ngspice": ngspice})


def built_ins() -> dict[str, str]:
    """Return a line about each built-in problem, by the name that `load` takes."""
    return dict(_native.built_ins())


def export(name: str, folder: FilePath) -> list[Path]:
    """Write the files of a built-in problem into `folder`, and return their paths."""
    return _native.export(name, folder)
