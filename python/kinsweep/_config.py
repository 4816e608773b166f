"""Writes a dict as TOML, so that Rust checks it, quotes it and records it like any config."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ._arrays import (
    Column,
    column,
    is_array,
    named,
    numbers,
    plain,
    records,
    times_of,
    with_its_times,
    with_units,
)
from ._native import InputError
from ._units import unit_of

Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Path | Mapping[str, Any]
Choices: TypeAlias = Mapping[str, Any] | Iterable[str] | None

# The keys under which a file is named, and those that name a signal in a recording's file.
_FILE = re.compile(r"(protocol|recordings?|analysis)(\..+)?\.file|sweep\.\w+\.table")
_FILTER = re.compile(r"protocol\.(on_)?filter")
_SIGNAL = re.compile(
    r"((recording|analysis\.cells\.\d+)\.(stimulus|movie|response|spikes|condition|trial)"
    r"|recordings\.\d+\.(trial|(inputs|observed)\.[^.]+(\.spikes)?))(\.(name|trial))?(\.\d+)?"
)
_SAMPLED = re.compile(r"\.(stimulus|movie|response|(inputs|observed)\.[^.]+)(\.name)?(\.\d+)?$")


@dataclass(frozen=True)
class Options:
    backend: str
    device: str | int | None
    threads: int | None
    force: bool = False


@dataclass
class Config:
    path: Path = "<config>"
    text: str | None = None
    overrides: list[str] = field(default_factory=list)
    # What stands in for files, by the names that the text gives them. Each array has a name
    # and a unit.
    arrays: dict[str, list[tuple[str, str, Column]]] = field(default_factory=dict)
    # What files held when a `Model` first read them.
    contents: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Source, edits: Choices) -> "Config":
        config = cls()
        if isinstance(source, Mapping):
            config.text = config._document(source)
        elif isinstance(source, str | os.PathLike):
            config.path = source
        else:
            raise InputError(f"the config is a {type(source).__name__}; expected a path or a dict")
        if isinstance(edits, Mapping):
            config.overrides = [config._override(key, value) for key, value in edits.items()]
        else:
            config.overrides = texts(edits)
        return config

    def _document(self, config: Mapping[str, Any]) -> str:
        # Deeper tables are inline. As sections they would move to the end, and reorder the axes.
        tables = {key: value for key, value in config.items() if isinstance(value, Mapping)}
        lines = self._entries({key: config[key] for key in config if key not in tables}, "")
        for key, table in tables.items():
            lines += ["", f"[{_key(key)}]", *self._entries(table, f"{key}.")]
        return "\n".join(lines).lstrip() + "\n"

    def _override(self, key: str, value: object) -> str:
        written = "" if value is None else self._value(value, str(key))
        # A result records one override on each line.
        return f"{key}=" + written.replace('"""\n', '"""').replace("\n", "\\n")

    def _entries(self, table: Mapping[str, Any], prefix: str) -> list[str]:
        return [
            f"{_key(key)} = {self._value(value, f'{prefix}{key}')}"
            for key, value in _with_named_columns(table, prefix).items()
        ]

    def _value(self, value: Any, key: str) -> str:
        by_name = named(with_its_times(value) if key == "protocol.file" else value)
        if by_name is not None and _FILE.fullmatch(key):
            return self._file(by_name, key)
        if by_name is not None and (isinstance(value, Mapping) or key.endswith(".zip")):
            return "{ " + ", ".join(self._entries(by_name, f"{key}.")) + " }"
        if by_name is not None:
            return self._value(records(by_name), key)
        if not is_array(value):
            return _scalar(with_units(value, key), key)
        if _is_signal(value, key) and _SAMPLED.search(key):
            return self._file({"": value} | times_of(value), key)
        if _FILE.fullmatch(key) or _FILTER.fullmatch(key) or _is_signal(value, key):
            return self._file({"": value}, key)
        # A filter's unit is that of its own input and output, and is no setting.
        if not _FILTER.match(key):
            value = with_units(value, key)
        if not isinstance(value, list | tuple | range):
            value = plain(value, key)
            if value.ndim == 1 and value.dtype.kind in "iuf":
                return repr((numbers(value, key) if value.dtype.kind == "f" else value).tolist())
        elements = (self._value(element, f"{key}.{at}") for at, element in enumerate(value))
        return "[" + ", ".join(elements) + "]"

    def _file(self, arrays: Mapping[Any, object], key: str) -> str:
        self.arrays[f"<{key}>"] = [
            (
                str(name),
                "" if _FILTER.match(key) else unit_of(array),
                column(array, f"{key}.{name}".rstrip(".")),
            )
            for name, array in arrays.items()
        ]
        return _text(f"<{key}>")


def texts(given: str | Iterable[str] | None) -> list[str]:
    """One text, several or none."""
    return [given] if isinstance(given, str) else [] if given is None else list(given)


def slices(at: Choices) -> list[str]:
    """As `--at` takes them. A pair is a range."""
    if not isinstance(at, Mapping):
        return texts(at)
    ends = {
        axis: value if isinstance(value, list | tuple) else [value] for axis, value in at.items()
    }
    return [
        f"{axis}=" + "..".join(str(one) for end in given for one in np.ravel(with_units(end, axis)))
        for axis, given in ends.items()
    ]


def _is_signal(value: Any, key: str) -> bool:
    """A list of names or of arrays is not one signal: each of its elements is a trial."""
    if not _SIGNAL.fullmatch(key):
        return False
    is_list = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.object_
    return not (is_list and any(is_array(one) or isinstance(one, str) for one in value))


def _with_named_columns(table: Mapping[str, Any], prefix: str) -> Mapping[str, Any]:
    """An axis's `columns` name those of a `table` that has no names of its own."""
    rows = table.get("table")
    if not (prefix.startswith("sweep.") and "columns" in table and is_array(rows)) or named(rows):
        return table
    matrix, names = np.atleast_2d(numbers(rows, f"{prefix}table").T), texts(table["columns"])
    if not len(matrix) == len(names) == len(set(names)):
        raise InputError(
            f"`{prefix}table` has {len(matrix)} columns, but `columns` is {names}; "
            "expected a different name for each"
        )
    columns = (xr.Variable("row", cells, {"units": unit_of(rows)}) for cells in matrix)
    return {**table, "table": dict(zip(names, columns, strict=True))}


def _scalar(value: object, key: str) -> str:
    if hasattr(value, "__array__"):
        array = plain(value, key)
        value = array.item() if array.dtype.kind in "biuUO" else float(numbers(array, key))
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value))
    if isinstance(value, str | os.PathLike):
        return _text(os.fsdecode(value))
    raise InputError(
        f"`{key}` is of the type {type(value).__name__}; "
        "expected a number, a text, a list, an array or a dict"
    )


def _text(text: str) -> str:
    """Keeps the lines of equations apart, so that an error can point to one."""
    lines = [json.dumps(line, ensure_ascii=False)[1:-1] for line in text.split("\n")]
    body = "\n".join(lines).replace("\x7f", "\\u007f")
    return f'"{body}"' if len(lines) == 1 else f'"""\n{body}"""'


def _key(key: object) -> str:
    if not isinstance(key, str):
        raise InputError(f"the config has the key {key!r}; expected a text")
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
