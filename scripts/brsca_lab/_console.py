"""How commands speak: exit statuses, errors, and the options that several share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

DONE, FELL_SHORT, BAD_INPUT = 0, 1, 2

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A YAML or JSON file, or a built-in name such as paper-15 or random."),
]
SeedOption = Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the run, and picks the world of `random`.")]
OutOption = Annotated[Path | None, typer.Option(metavar="FILE.json", help="Save the result.")]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Save a figure: PNG, JPEG, SVG or PDF.")]
VideoOption = Annotated[Path | None, typer.Option(metavar="FILE.gif", help="Save an animation.")]
WindowOption = Annotated[bool, typer.Option("--window", help="Watch in a window, in real time.")]


class BadInput(Exception):
    """Something that the user can mend. The message says what and how, and is all that is shown."""


def say(text: str) -> None:
    # A file's name may hold what the terminal's encoding does not.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def warn(text: str) -> None:
    print(f"brsca: {text}", file=sys.stderr)
