"""`brsca plan`, `run` and `replay`."""

from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from brsca_lab._console import (
    DONE,
    FELL_SHORT,
    OutOption,
    PlotOption,
    ScenarioArgument,
    SeedOption,
    VideoOption,
    WindowOption,
    say,
)

app = typer.Typer()

StartOption = Annotated[str | None, typer.Option(metavar="X,Y", help="Start here, at rest.")]
GoalOption = Annotated[str | None, typer.Option(metavar="X,Y", help="Go here.")]


class Solver(StrEnum):
    INTERIOR_POINT = "interior-point"
    DUAL_ASCENT = "dual-ascent"


@app.command()
def plan(
    source: ScenarioArgument,
    seed: SeedOption = 0,
    out: OutOption = None,
    plot: PlotOption = None,
    start: StartOption = None,
    goal: GoalOption = None,
    solver: Annotated[Solver, typer.Option(help="The inner solver.")] = Solver.INTERIOR_POINT,
) -> int:
    """Plan once from the start, over the scenario's horizon."""
    from brsca_lab._inputs import resolve_scenario
    from brsca_lab._outcome import announce
    from brsca_lab._outputs import check_outputs, save, save_plot

    scenario = resolve_scenario(source, seed, start=start, goal=goal)
    check_outputs(source, out=out, plot=plot)

    import brsca_policies

    result = brsca_policies.plan(scenario, solver=solver.value)
    headline = announce(source, result)
    say(f"{result.iterations} iterations in {1000 * result.solve_time:.1f} ms")
    save(out, result.save)
    save_plot(plot, result, headline)
    return DONE if result.status == "solved" else FELL_SHORT


@app.command()
def run(
    source: ScenarioArgument,
    policy: Annotated[str, typer.Option(metavar="NAME", help="What drives the robot.")] = "brsca",
    seed: SeedOption = 0,
    out: OutOption = None,
    plot: PlotOption = None,
    video: VideoOption = None,
    window: WindowOption = False,
    start: StartOption = None,
    goal: GoalOption = None,
) -> int:
    """Drive the robot through one episode, in closed loop."""
    from dataclasses import replace
    from statistics import median

    import gymnasium as gym

    from brsca_gym._runner import run_episode
    from brsca_lab._inputs import resolve_policy, resolve_scenario
    from brsca_lab._outcome import announce, last_words
    from brsca_lab._outputs import check_outputs, save, save_plot

    make_policy = resolve_policy(policy)
    scenario = resolve_scenario(source, seed, start=start, goal=goal)
    check_outputs(source, out=out, plot=plot, video=video)

    env = gym.make("brsca_gym:BRSCA-v0", scenario=scenario, render_mode="rgb_array" if video or window else None)
    if video or window:
        from brsca_lab._film import Film, Filmed

        film = Film(scenario.robot.dt, record=video is not None, window=window)
        env = Filmed(env, film)
    with env:
        driver = make_policy(env)
        episode = run_episode(env, driver, seed=seed)
    if episode.status != "arrived":
        episode = replace(episode, reason=episode.reason or last_words(driver))
    headline = announce(source, episode)
    say(f"median decision {1000 * median(episode.details['decision_times']):.2f} ms")
    save(out, episode.save)
    save_plot(plot, episode, headline)
    if video:
        save(video, film.save)
    return DONE if episode.status == "arrived" else FELL_SHORT


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A result, as plan and run save with --out.")],
    plot: PlotOption = None,
    video: VideoOption = None,
    window: WindowOption = False,
) -> int:
    """Show a saved plan or episode, and check that its states follow from its inputs."""
    from brsca_gym._results import load_result
    from brsca_lab._inputs import scenario_errors
    from brsca_lab._outcome import announce, inconsistency
    from brsca_lab._outputs import check_outputs, save, save_plot

    with scenario_errors():
        result = load_result(file)
    check_outputs(file, plot=plot, video=video)

    headline = announce(str(file), result)
    fault = inconsistency(result)
    say(fault or "the states follow from the inputs")
    save_plot(plot, result, headline)
    if video or window:
        from brsca_lab._film import Film, film_result

        with closing(Film(result.scenario.robot.dt, record=video is not None, window=window)) as film:
            film_result(film, result)
        save(video, film.save)
    return DONE if result.status in ("solved", "arrived") and not fault else FELL_SHORT
