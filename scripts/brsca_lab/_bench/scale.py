"""How load time, step time and memory grow with ten times the obstacles, map cells or horizon."""

import gc
import math
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from brsca_gym import BRSCAEnv, Scenario, load_scenario
from brsca_policies import BRSCAPolicy

Loader = Callable[[], Scenario]
STEPS = 80
ROOM_CELLS, CELL = 60, 0.05  # a room's side, and a cell's in metres


def cases(folder: Path, obstacles: int = 1000, cells: int = 250_000) -> Iterator[tuple[str, Loader]]:
    """Each world is crossed from corner to corner. Maps are written to `folder`."""
    for count in (obstacles, 10 * obstacles):
        yield f"{count:,} obstacles", partial(load_scenario, _forest(count))
    for count in (cells, 10 * cells):
        yield f"{count:,} map cells", partial(load_scenario, rooms_map(count, folder))
    for horizon in (100, 1000):
        yield (
            f"paper-15, horizon {horizon:,}",
            partial(load_scenario, load_scenario("paper-15").to_dict() | {"horizon": horizon}),
        )


def measure(name: str, load: Loader, repeats: int) -> dict[str, str]:
    """Memory is traced in a run of its own, as tracing takes time. The kernels allocate none."""
    tracemalloc.start()
    _drive(load)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    times = np.median([_drive(load) for _ in range(repeats)], axis=0)
    heads = ("load ms", "first step ms", "median step ms", "median step with noise ms")
    return (
        {"world": name}
        | {head: f"{1000 * t:.3g}" if t < 0.1 else f"{1000 * t:.0f}" for head, t in zip(heads, times, strict=True)}
        | {"peak MB": f"{peak / 1e6:.0f}"}
    )


def _drive(load: Loader) -> tuple[float, ...]:
    gc.collect()
    began = time.perf_counter()
    scenario = load()
    loading = time.perf_counter() - began
    first, *exact = _steps(BRSCAEnv(scenario))
    return (
        loading,
        first,
        statistics.median(exact),
        statistics.median(_steps(BRSCAEnv(scenario, observation_noise=1e-3))),
    )


def _steps(env: BRSCAEnv) -> list[float]:
    """The time of each step, the policy's and the env's together."""
    policy, (observation, _), times = BRSCAPolicy(env), env.reset(seed=0), []
    for _ in range(STEPS):
        began = time.perf_counter()
        observation, _, terminated, truncated, info = env.step(policy.predict(observation)[0])
        times.append(time.perf_counter() - began)
        if info["cost"] or policy.status != "solved":
            raise RuntimeError(f"the policy failed, so its times mean nothing: {policy.reason or 'contact'}")
        if terminated or truncated:
            break
    return times


def _forest(count: int) -> dict[str, Any]:
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(count))
    centres = np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(-0.2, 0.2, (count, 2))
    obstacles = [{"type": "circle", "center": centre, "radius": 0.25} for centre in centres.tolist()]
    return {"start": [-1, -1], "goal": [side, side], "robot": {"radius": 0.05}, "obstacles": obstacles}


def rooms_map(cells: int, folder: Path, seed: int = 0) -> dict[str, Any]:
    """Square rooms with a door in each wall and a round pillar, in MovingAI's format."""
    rng, side = np.random.default_rng(seed), round(math.sqrt(cells))
    place, room = np.arange(side) % ROOM_CELLS, np.arange(side) // ROOM_CELLS
    doors = rng.integers(4, ROOM_CELLS - 20, (2, room[-1] + 1, room[-1] + 1))[:, room][:, :, room]
    wall = (place[:, None] == 0) & ((place - doors[0]) % ROOM_CELLS > 16)
    wall |= (place == 0) & ((place[:, None] - doors[1]) % ROOM_CELLS > 16)
    wall |= np.hypot(place - ROOM_CELLS / 2, place[:, None] - ROOM_CELLS / 2) < 8
    file, rows = folder / f"rooms-{cells}.map", ["".join(row) for row in np.where(wall[::-1], "@", ".")]
    file.write_text("\n".join(["type octile", f"height {side}", f"width {side}", "map", *rows]), encoding="ascii")
    far = (side // ROOM_CELLS * ROOM_CELLS - 10) * CELL
    return {
        "map": {"file": str(file), "resolution": CELL},
        "start": [0.5, 0.5],
        "goal": [far, far],
        "robot": {"radius": 0.15},
    }
