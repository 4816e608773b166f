"""One config, evaluated again and again."""

import copy
import functools
import os
import uuid
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from . import _native
from ._arrays import numbers
from ._config import Choices, Config, Options, Source
from ._dataset import assembled
from ._listener import Listener
from ._units import quantity, unit_of


class Model:
    """A config that an optimiser or a sampler can evaluate at points of its own choice.

    The device stays open and the kernels stay compiled between calls. The config must be one that
    `run` accepts, and the other arguments are those of `run`. With `backend="auto"`, the size of
    the first call decides the backend of all.

    Threads may share a model, and then take turns. It keeps the config and its files as they were
    when it was made, and so does a pickle of it. Each process sets it up only once.
    """

    def __init__(
        self,
        config: Source,
        backend: str = "auto",
        set: Choices = None,
        *,
        device: str | int | None = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        # Another process sets the model up again, and must find the arrays as they are now.
        self._config = copy.deepcopy(Config.of(config, set))
        self._options = Options(backend, device, threads)
        self._progress = progress
        self._by_process: dict[int, _native.Model] = {}
        self._identity = uuid.uuid4()
        self._here()

    def evaluate(self, /, **parameters: ArrayLike) -> xr.Dataset:
        """Runs one instance for each element of the arrays, in memory.

        Each keyword names a parameter, and replaces its value or its axis in the config. Numbers
        are in the units of results: s, Hz, mV, nS, pF, pA and mM, unless an array has `units` of
        its own. The arrays are broadcast as in NumPy. Vectors give the dimension `point`, matrices
        `point_0` and `point_1`, and scalars none. The config's other axes follow as further
        dimensions.

        >>> model = kinsweep.Model({"model": "kinetic"})
        >>> model.evaluate(kfi=[10, 20, 40], kfr=5).gain_ratio.shape
        (3,)

        Raises:
            InputError: if there is no such parameter, or a value or a unit does not suit it.
        """
        arrays = {name: numbers(value, name) for name, value in parameters.items()}
        shapes = {name: array.shape for name, array in arrays.items()}
        try:
            shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise _native.InputError(f"the shapes do not broadcast: {shapes}") from None
        values = [(name, np.broadcast_to(array, shape).ravel()) for name, array in arrays.items()]
        units = {name: unit_of(value) for name, value in parameters.items()}
        ones = {name: str(quantity(1, unit)) for name, unit in units.items() if unit}
        with Listener(self._progress) as listener:
            coordinates, variables, attributes = self._here().evaluate(values, ones, listener)
        if len(shape) != 1:
            # The first coordinate only counts the points.
            del coordinates[0]
            for _, dimensions, _, _ in coordinates + variables:
                if dimensions[0][0] == "point":
                    dimensions[:1] = [(f"point_{axis}", size) for axis, size in enumerate(shape)]
        return assembled((coordinates, variables, attributes))

    def _here(self) -> _native.Model:
        """A forked process can neither use nor close its parent's device, so it gets its own."""
        if os.getpid() not in self._by_process:
            with Listener() as listener:
                model, text, contents = _native.Model.load(self._config, self._options, listener)
            self._config.text, self._config.contents = text, contents
            self._by_process[os.getpid()] = model
        return self._by_process[os.getpid()]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_by_process": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state | {"_by_process": _shared_by_copies(state["_identity"])}


@functools.lru_cache(maxsize=16)
def _shared_by_copies(identity: uuid.UUID) -> dict[int, _native.Model]:
    """A pool sends a new copy with each task and drops it afterwards, so this outlives them."""
    return {}
