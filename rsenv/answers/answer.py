"""What every answer can do."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rsenv.answers import saved_file
from rsenv.errors import InputError
from rsenv.report import formats, page, plain, terminal, web, words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PRINTED_ROWS, DETAILED_ROWS = 20, 50  # the most of a table


class Answer(ABC):
    """A kind of answer gives its page, its fields and its figures. The rest follows from those."""

    __slots__ = ()

    @abstractmethod
    def _page(self, most: int) -> page.Page:
        """Its tables have `most` rows at most."""

    def _page_after(self, warnings: set[str], most: int) -> page.Page:
        """In a report that has given these already."""
        return self._page(most)

    @abstractmethod
    def _fields(self) -> Iterable[tuple[str, Any]]: ...

    @abstractmethod
    def _figures(self) -> page.Figures: ...

    def _figures_of_workings(self) -> page.Figures:
        return ()

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Figure: ...

    @abstractmethod
    def to_pandas(self) -> Any: ...

    def to_json(self) -> str:
        """The attributes as JSON text."""
        return plain.to_json(self._fields())

    @property
    def details(self) -> str:
        """The whole answer as text, with all its tables and assumptions. Print it."""
        shown = self._page(DETAILED_ROWS)
        return terminal.in_full(shown, terminal.warning_lines(shown.warnings))

    def report(
        self, path: str | os.PathLike[str], *, title: str | None = None, add: Iterable[Answer] = ()
    ) -> Path:
        """Write one HTML page that needs no other file, or a workbook.

        Parameters
        ----------
        path : path
            It ends in `.html` or `.xlsx`.
        title : str, optional
            The report's title.
        add : list of answers, optional
            Those that follow this one in the same report.

        Returns
        -------
        Path
            The file that was written.
        """
        target, form = formats.chosen_by(path)
        answers = [self, *(add if isinstance(add, Iterable) else [add])]
        if not all(isinstance(answer, Answer) for answer in answers):
            raise InputError(f"add takes a list of answers, such as results, not {add!r:.80}.")
        chapters, said = [], set[str]()
        for own in answers:
            shown = own._page_after(said, form.most_rows)
            said.update(shown.warnings)
            chapters.append(page.Chapter(shown, own._figures(), own._figures_of_workings()))
        form.write(target, chapters, None if title is None else str(title))
        return target

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the whole answer to a file that `rsenv.load` and `rsenv show` open with no model.

        Parameters
        ----------
        path : path
            The usual ending is `.rsenv`. A file that is there must be a saved answer.

        Returns
        -------
        Path
            The file that was written.
        """
        return saved_file.write(path, self)

    def __str__(self) -> str:
        shown = self._page(PRINTED_ROWS)
        return terminal.on_a_screen(shown, terminal.warning_lines(shown.warnings))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {words.printable(self._page(1).answer)}>"

    def _repr_html_(self) -> str:
        return web.fragment(self._page(PRINTED_ROWS))
