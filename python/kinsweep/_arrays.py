"""Reads numbers from whatever holds them: lists, NumPy, pandas or xarray."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ._native import InputError
from ._units import quantity, unit_of

Column: TypeAlias = NDArray[np.float64] | list[str]


def plain(value: object, name: str) -> NDArray[Any]:
    """`value` as an array. A masked number becomes NaN, so that it cannot pass for data."""
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "biuf":
        return np.ma.filled(value.astype(np.float64), np.nan)
    try:
        return np.asarray(value)
    except ValueError as cause:
        raise InputError(f"`{name}` is not an array: {cause}") from None


def numbers(value: object, name: str) -> NDArray[np.float64]:
    """Refuses complex numbers, dates and text, which NumPy would convert with a loss."""
    array = plain(value, name)
    if array.dtype.kind == "O":
        array = plain(array.tolist(), name)
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` holds values of the type {array.dtype}; expected real numbers")
    return np.require(array, np.float64, "A")


def with_units(value: object, name: str) -> Any:
    """An array that has a unit as nested lists of quantities such as `20.0 ms`. Any other as it is."""
    unit = unit_of(value)
    if not unit:
        return value
    return np.asarray(np.frompyfunc(quantity, 2, 1)(numbers(value, name), unit), object).tolist()


def column(value: object, name: str) -> Column:
    """Numbers, or a table's column of text."""
    array = plain(value, name)
    if array.ndim == 1 and array.size and all(isinstance(cell, str) for cell in array):
        return [str(cell) for cell in array]
    return numbers(array, name)


def named(value: object) -> dict[Any, Any] | None:
    """The arrays in `value` by name, if it has names."""
    if isinstance(value, xr.Dataset):
        return dict(value.variables)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, pd.DataFrame):
        only_counts = value.index.name is None and pd.api.types.is_integer_dtype(value.index)
        frame = value if only_counts else value.reset_index()
        if frame.columns.has_duplicates:
            raise InputError(f"two columns have the same name, among {list(frame.columns)}")
        # The attributes of a frame would pass for those of each column.
        return {name: cells.to_numpy() for name, cells in frame.items()}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    return None


def with_its_times(value: object) -> object:
    """A vector along `time` as two columns, so that its times are not lost. Any other as it is."""
    if isinstance(value, xr.DataArray) and value.dims == ("time",) and "time" in value.coords:
        return {"time": value["time"], value.name or "stimulus": value}
    if isinstance(value, pd.Series) and value.index.name == "time":
        return {"time": value.index, value.name or "stimulus": value}
    return value


def times_of(value: object) -> dict[str, Any]:
    """The coordinate or the index `time` of a signal, under that name, if it holds numbers."""
    if isinstance(value, xr.DataArray) and "time" in value.coords:
        times = value["time"]
    elif isinstance(value, pd.Series) and value.index.name == "time":
        times = value.index
    else:
        return {}
    return {"time": times} if times.dtype.kind in "iuf" else {}


def records(by_name: Mapping[Any, Any]) -> list[dict[Any, Any]]:
    """The rows of some columns. A row lacks the names whose cells are missing."""
    rows = (zip(by_name, row, strict=True) for row in zip(*by_name.values(), strict=True))
    return [{name: cell for name, cell in row if pd.isna(cell) is not True} for row in rows]


def is_array(value: object) -> bool:
    """Whether `value` has elements. A text has none."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
