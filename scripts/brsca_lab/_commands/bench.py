"""`brsca bench`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from brsca_lab._console import DONE, BadInput, say

app = typer.Typer()
bench = typer.Typer(help="Measure BRSCA against other solvers.")
app.add_typer(bench, name="bench")


@bench.command()
def speed(
    cases: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Scenario files of circles, in place of generated scenes.")
    ] = None,
    scenes: Annotated[int, typer.Option(min=1, metavar="N", help="How many scenes to generate.")] = 30,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The first generated scene's seed.")] = 0,
    repeats: Annotated[int, typer.Option(min=1, metavar="N", help="Timings of each scene; the median counts.")] = 3,
) -> int:
    """Time a cold plan against FATROP through CasADi, on one core."""
    if find_spec("casadi") is None:
        raise BadInput("the benchmark needs CasADi; in the checkout, run: pip install -e '.[peers]'")
    from rich.console import Console
    from rich.progress import track

    from brsca_lab._circles import circle_scene
    from brsca_lab._speed import Source, one_core, race, report

    sources: list[Source] = [*_case_files(cases)] if cases else [circle_scene(seed + k) for k in range(scenes)]
    console = Console(stderr=True)
    with one_core():
        race(circle_scene(seed + scenes), repeats=1)  # loads the code of both, on a scene that is not timed
        # With auto_refresh, a thread would redraw the bar while the clock runs.
        shown = track(sources, "Timing", console=console, auto_refresh=False, disable=not console.is_terminal)
        races = [race(source, repeats) for source in shown]
    say(report(races))
    return DONE


def _case_files(folder: Path) -> list[Path]:
    from brsca_lab._inputs import resolve_scenario

    files = sorted(file for file in folder.glob("*") if file.suffix.lower() in (".json", ".yaml", ".yml"))
    if not files:
        raise BadInput(f"--cases {folder}: no scenarios there; name a folder of .json or .yaml files.")
    for file in files:
        if any(obstacle.type != "circle" for obstacle in resolve_scenario(str(file), seed=0).obstacles):
            raise BadInput(f"{file}: obstacles: the benchmark takes circles only; move this file out of the folder.")
    return files
