"""The flags that several commands have."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Script = Annotated[Path, Argument(metavar="FILE", help="A Python file that defines `scenario`.")]
Seed = Annotated[int | None, Option(help="Repeats a run. Without it, one is drawn and shown.")]
Workers = Annotated[str, Option(metavar="N", help="Local worker processes, or 'all'.")]
Progress = Annotated[bool | None, Option(help="Show progress. The default is on a terminal only.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, and nothing else.")]
Report = Annotated[Path | None, Option(help="Also write a page (.html) or a workbook (.xlsx).")]
Save = Annotated[Path | None, Option(help="Also save the answer here, for `rsenv show`.")]
Details = Annotated[bool, Option("--details", help="Print every table and assumption.")]
Title = Annotated[str | None, Option(help="The report's title.")]
Unit = Annotated[
    list[str] | None,
    Option(metavar="OUTPUT=UNIT", help="An output's unit, or % for a share. May repeat."),
]
