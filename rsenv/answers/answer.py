"""What every answer can do."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rsenv.report import page, plain, terminal, words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Answer(ABC):
    """A kind of answer gives its page, its fields and its figures. The rest follows from those."""

    __slots__ = ()

    @abstractmethod
    def _page(self) -> page.Page: ...

    @abstractmethod
    def _fields(self) -> Iterable[tuple[str, Any]]: ...

    @abstractmethod
    def _figures(self) -> page.Figures: ...

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Figure: ...

    @abstractmethod
    def to_pandas(self) -> Any: ...

    def to_json(self) -> str:
        """The attributes as JSON text."""
        return plain.to_json(self._fields())

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one HTML page that needs no other file."""
        return page.write(path, self._page(), self._figures())

    def __str__(self) -> str:
        return terminal.page_text(self._page())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {words.printable(self._page().answer)}>"

    def _repr_html_(self) -> str:
        return page.fragment(self._page())
