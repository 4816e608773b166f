"""Results as xarray datasets."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Final

import numpy as np
import xarray as xr

from ._config import Path

if TYPE_CHECKING:
    from ._native import _Dataset, _Variable

ENGINE: Final = "h5netcdf"


def opened(path: Path) -> xr.Dataset:
    """Its numbers are read when they are used."""
    return xr.open_dataset(os.path.abspath(path), engine=ENGINE)


def assembled(result: _Dataset) -> xr.Dataset:
    """The dataset that xarray would make of the same result in a file."""
    coordinates, variables, attributes = result
    return xr.Dataset(
        dict(map(_variable, variables)), dict(map(_variable, coordinates)), dict(attributes)
    )


def _variable(variable: _Variable) -> tuple[str, xr.Variable]:
    name, dimensions, elements, attributes = variable
    sizes, attrs = dict(dimensions), dict(attributes)
    # xarray keeps this attribute out of sight.
    encoding = {"coordinates": attrs.pop("coordinates")} if "coordinates" in attrs else None
    values = np.asarray(elements).reshape(tuple(sizes.values()))
    return name, xr.Variable(tuple(sizes), values, attrs, encoding)
