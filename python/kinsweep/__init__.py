"""Parameter sweeps of neuron models, as xarray datasets.

`run`, `analyze`, `fit`, `validate` and `sensitivity` do what the commands of those names do.
`Model` evaluates one config at many points, for an optimiser or a sampler. `example` gives a
config to start from, and `explore` shows a result in a notebook.

>>> result = kinsweep.run(kinsweep.example("gain_map"))
>>> result.gain_ratio.dims
('kfi_ratio', 'kfr_ratio')
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION as __version__
from ._native import InputError, RunError

__all__ = [
    "InputError",
    "KinsweepWarning",
    "Model",
    "Page",
    "RunError",
    "Validation",
    "__version__",
    "analyze",
    "example",
    "explore",
    "fit",
    "run",
    "sensitivity",
    "validate",
]

if TYPE_CHECKING:
    from ._listener import KinsweepWarning
    from ._model import Model
    from ._operations import Validation, analyze, example, fit, run, sensitivity, validate
    from ._page import Page, explore
else:
    # The command starts in this package too, and should not wait for xarray to load.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'kinsweep' has no attribute {name!r}")
        homes = {"KinsweepWarning": "listener", "Model": "model", "Page": "page", "explore": "page"}
        return getattr(import_module(f"._{homes.get(name, 'operations')}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
