"""The speed benchmark: a cold plan against a peer, scene by scene in one process."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import numpy as np

import brsca_policies
from brsca_gym import load_scenario
from brsca_gym._scenario import Scenario
from brsca_policies.baselines._casadi import CasadiPeer

Source = Path | dict[str, Any]


class Attempt(NamedTuple):
    solved: bool
    seconds: float
    cost: float


class Race(NamedTuple):
    obstacles: int
    load_seconds: float
    ours: Attempt
    peer: Attempt


def race(source: Source, repeats: int) -> Race:
    """Each time is the median of `repeats`."""
    loads, plans = [], []
    for _ in range(repeats):
        started = time.perf_counter()
        scenario = load_scenario(source)  # afresh, so that no plan gains from what an earlier one left in it
        loaded = time.perf_counter()
        result = brsca_policies.plan(scenario)
        plans.append(time.perf_counter() - loaded)
        loads.append(loaded - started)
    solved = result.status == "solved" and _arrives(scenario, result.states[-1])
    ours = Attempt(solved, median(plans), result.cost)
    return Race(len(scenario.obstacles), median(loads), ours, _attempt_by_peer(scenario, repeats))


def report(races: Sequence[Race]) -> str:
    rows = [["circles", "scenes", "BRSCA solves", "load ms", "plan ms", "FATROP solves", "FATROP ms", "ratio"]]
    for count in sorted({race.obstacles for race in races}):
        rows.append(_row(str(count), [race for race in races if race.obstacles == count]))
    rows.append(_row("all", races))
    lines = ["  ".join(cell.rjust(len(head)) for cell, head in zip(row, rows[0], strict=True)) for row in rows]
    lines.append("Times are medians over the scenes that each solves.")
    both = _solved_by_both(races)
    if not both:
        return "\n".join([*lines, "No scene was solved by both, so there is no ratio."])
    with_load = geometric_mean(race.peer.seconds / (race.load_seconds + race.ours.seconds) for race in both)
    excess = sum(race.ours.cost for race in both) / (sum(race.peer.cost for race in both) or np.nan)
    lines.append(f"Over the {len(both)} of {len(races)} scenes that both solve, as a geometric mean:")
    lines.append(f"FATROP takes {_ratio(both)} times as long as a cold plan, and {with_load:.1f} times load and plan.")
    lines.append(f"BRSCA's total cost on them is {excess:.3f} times FATROP's.")
    return "\n".join(lines)


@contextmanager
def one_core() -> Iterator[None]:
    """Keep this thread on one core, where the system offers that. Neither solver starts threads of its own."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _attempt_by_peer(scenario: Scenario, repeats: int) -> Attempt:
    peer = CasadiPeer(scenario, "fatrop")
    untimed = peer.solve()  # the first call sets up CasADi's memory
    if not (untimed.converged and _arrives(scenario, untimed.states[-1])):
        return Attempt(False, untimed.solve_time, untimed.cost)
    return Attempt(True, median(peer.solve().solve_time for _ in range(repeats)), untimed.cost)


def _arrives(scenario: Scenario, state: np.ndarray) -> bool:
    error, tolerance = state - scenario._model.goal, scenario.goal_tolerance
    return bool(np.linalg.norm(error[:2]) <= tolerance.position and np.linalg.norm(error[2:]) <= tolerance.speed)


def _row(name: str, races: Sequence[Race]) -> list[str]:
    ours = [race.ours.seconds for race in races if race.ours.solved]
    peer = [race.peer.seconds for race in races if race.peer.solved]
    load = _median_ms([race.load_seconds for race in races])
    ratio = _ratio(_solved_by_both(races))
    return [name, str(len(races)), str(len(ours)), load, _median_ms(ours), str(len(peer)), _median_ms(peer), ratio]


def _solved_by_both(races: Sequence[Race]) -> list[Race]:
    return [race for race in races if race.ours.solved and race.peer.solved]


def _ratio(races: Sequence[Race]) -> str:
    return f"{geometric_mean(race.peer.seconds / race.ours.seconds for race in races):.1f}" if races else "-"


def _median_ms(seconds: Sequence[float]) -> str:
    return f"{1000 * median(seconds):.2f}" if seconds else "-"
