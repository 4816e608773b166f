from collections.abc import Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from ._config import Config, Options, Path
from ._listener import Listener

_Attributes: TypeAlias = list[tuple[str, Any]]
_Variable: TypeAlias = tuple[str, list[tuple[str, int]], NDArray[Any] | list[str], _Attributes]
_Dataset: TypeAlias = tuple[list[_Variable], list[_Variable], _Attributes]

VERSION: str

class InputError(ValueError): ...
class RunError(RuntimeError): ...

def example(name: str) -> str: ...
def run(
    config: Config,
    output: Path | None,
    options: Options,
    at: list[str],
    from_: Path | None,
    reuse: Path | None,
    listener: Listener,
) -> _Dataset | None: ...
def analyze(config: Config, output: Path | None, force: bool, listener: Listener) -> _Dataset: ...
def fit(config: Config, output: Path | None, options: Options, listener: Listener) -> _Dataset: ...
def sensitivity(
    result: Path,
    names: list[str],
    at: list[str],
    log: bool,
    output: Path | None,
    force: bool,
    listener: Listener,
) -> _Dataset: ...
def page(
    result: Path, names: list[str], at: list[str], output: Path | None, listener: Listener
) -> str: ...
def validate(
    config: Config,
    options: Options,
    sample: int | None,
    step: bool,
    seeds: int | None,
    perturb: tuple[str, float] | None,
    listener: Listener,
) -> tuple[bool, str, str]: ...
def command(arguments: list[str], program: list[str]) -> int: ...

@final
class Model:
    @staticmethod
    def load(
        config: Config, options: Options, listener: Listener
    ) -> tuple[Model, str, dict[str, bytes]]: ...
    def evaluate(
        self,
        values: Sequence[tuple[str, NDArray[np.float64]]],
        units: dict[str, str],
        listener: Listener,
    ) -> _Dataset: ...
