"""A result as a page to explore."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

import xarray as xr

from . import _native
from ._config import Choices, Path, slices, texts
from ._listener import Listener
from ._operations import _in_a_file


@dataclass(frozen=True, repr=False)
class Page:
    """What `explore` gives. A notebook shows it.

    Attributes:
        html: The whole page, which needs no server and no network.
        height: The pixels that it takes in a notebook.
    """

    html: str
    height: int

    def __repr__(self) -> str:
        return f"<kinsweep.Page of {len(self.html) / 2**20:.1f} MiB>"

    def _repr_html_(self) -> str:
        # The sandbox keeps the page's scripts and styles away from the notebook's.
        return (
            f'<iframe title="kinsweep" srcdoc="{escape(self.html)}" allow="clipboard-write" '
            'sandbox="allow-scripts allow-downloads" '
            f'style="width: 100%; height: {self.height:d}px; border: 0"></iframe>'
        )


def explore(
    result: xr.Dataset | Path,
    names: str | Iterable[str] | None = None,
    output: Path | None = None,
    *,
    at: Choices = None,
    height: int = 800,
) -> Page:
    """Makes the page of `kinsweep plot -o FILE.html`, and warns of what is too large for it.

    Args:
        result: What `run`, `analyze` or `fit` has returned, or its file.
        names: Measures or traces. By default, all that fit.
        output: A file to send, whose name ends in .html.
        at: Show only a slice, which is chosen as for `run`.
        height: The pixels that the page takes in a notebook.
    """
    with _in_a_file(result) as path, Listener() as listener:
        return Page(_native.page(path, texts(names), slices(at), output, listener), height)
