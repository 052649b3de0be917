"""Turns the nested dictionaries that state a problem into edits of single keys."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import SupportsFloat, TypeAlias

from ._errors import InputError

# A dotted key with its new value, which is `None` to take the key out.
Edit: TypeAlias = tuple[str, bool | float | str | list[str] | None]


def edits(changes: Mapping[str, object]) -> list[Edit]:
    """Return the edits that give each dotted key of `changes` its value. A table adds to one that is there."""
    return [edit for key, value in changes.items() for edit in _edits_under(key, value)]


def _edits_under(key: str, value: object) -> Iterator[Edit]:
    if isinstance(value, Mapping):
        if not value:
            # An empty table, as that of a spec without limits, is what remains of one whose only key is taken out.
            yield from [(f"{key}.only", True), (f"{key}.only", None)]
        for name, inner in value.items():
            yield from _edits_under(f'{key}."{name}"' if "." in str(name) else f"{key}.{name}", inner)
    elif isinstance(value, Iterable) and _is_list(value):
        items = list(value)
        if items and all(isinstance(item, Mapping) for item in items):
            yield key, None
            for index, item in enumerate(items):
                yield from _edits_under(f"{key}.{index}", item)
        else:
            yield key, [_text(key, item) for item in items]
    else:
        yield key, None if value is None else _plain(key, value)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _plain(key: str, value: object) -> bool | float | str:
    if isinstance(value, bool | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, SupportsFloat):
        return float(value)
    raise InputError(f"{key}: {value!r} is no number, text, flag, list or table")


def _text(key: str, item: object) -> str:
    return str(item if isinstance(item, Integral) else _plain(key, item))
