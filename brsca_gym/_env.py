"""The Gymnasium environment for one robot in one world."""

import cmath
import math
import reprlib
import uuid
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from brsca_gym._loading import ScenarioSource, load_scenario
from brsca_gym._observation import make_sensors, observation_space, observe, prime_sensors
from brsca_gym._random_world import empty_arrays, generator_for, random_scenario, sample_world
from brsca_gym._scenario import Scenario
from brsca_gym._step import advance, make_rules

if TYPE_CHECKING:
    from brsca_gym._render import Renderer

_RENDER_MODES = ("human", "rgb_array")
# Resets without a seed draw their worlds from here, and so never meet those of the small seeds that people choose.
_DRAWN_SEEDS = (2**32, 2**63)


class BRSCAEnv(gym.Env[np.ndarray, np.ndarray]):
    """Drive a robot to its goal without contact. `scenario` is anything that `load_scenario` takes.

    The name "random" gives a new world at each reset. `lidar_range` is in metres.
    """

    metadata: dict[str, Any] = {"render_modes": list(_RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioSource = "paper-15",
        *,
        render_mode: str | None = None,
        lidar_rays: int = 32,
        lidar_range: float = 3.0,
    ) -> None:
        if render_mode not in (None, *_RENDER_MODES):
            raise ValueError(f"render_mode is {render_mode!r}; use 'human', 'rgb_array' or None")
        if not isinstance(lidar_rays, int | np.integer) or lidar_rays < 0:
            raise ValueError(f"lidar_rays is {lidar_rays!r}; give a whole number, or 0 for no lidar")
        if not isinstance(lidar_range, int | float | np.number) or not 0 < lidar_range < math.inf:
            raise ValueError(f"lidar_range is {lidar_range!r}; give a finite number of metres above 0")
        first = load_scenario(scenario)
        self._is_random = isinstance(scenario, str) and scenario == "random"
        self._world, self._limits = empty_arrays() if self._is_random else (first._world, first._limits)
        self._sensors = make_sensors(first, self._world, self._limits, lidar_rays, lidar_range)
        if not self._is_random:
            prime_sensors(self._world, self._limits, self._sensors)
        self._rules = make_rules(first)  # the worlds of `random` all share them, and the start
        self._start = np.array(first.start, float)
        self._scenario: Scenario | None = first
        self._world_seed = 0
        self._world_id = uuid.uuid4().int

        self.action_space = gym.spaces.Box(-1.0, 1.0, (2,), np.float32)
        space = observation_space(len(self._start), lidar_rays, lidar_range)
        self.observation_space = space
        self._observation_size = space.shape[0]
        self.metadata = self.metadata | {"render_fps": 1 / first.robot.dt}
        self.render_mode = render_mode
        self.shown_plan: np.ndarray | None = None
        """Positions (k, 2) that `render` draws as the plan, until they are replaced or the env is reset."""
        self._renderer: Renderer | None = None
        self._trail: list[np.ndarray] = []
        self._state: np.ndarray | None = None
        self._step = 0
        self._ended = False

    @property
    def scenario(self) -> Scenario:
        """The present scenario. For `random` that is the world of the last reset, or of seed 0 before the first."""
        if self._scenario is None:
            self._scenario = random_scenario(self._world_seed)
        return self._scenario

    @property
    def world_id(self) -> int:
        """Changes whenever `scenario` does, and differs between envs. It is far cheaper to fetch from a subprocess."""
        return self._world_id

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if options:
            raise ValueError(f"reset takes no options, but got {reprlib.repr(options)}; set them in the scenario")
        super().reset(seed=seed)
        if self._is_random:
            self._enter_random_world(int(self.np_random.integers(*_DRAWN_SEEDS)) if seed is None else seed)
        self._state, self._step, self._ended = self._start.copy(), 0, False
        self.shown_plan, self._trail = None, []
        observation = np.empty(self._observation_size, np.float32)
        observe(self._world, self._limits, self._sensors, self._state, 0, observation)
        if self.render_mode is not None:
            self._show(self._state)
        return observation, {"state": self._state.copy(), "is_success": False, "cost": 0.0}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        state = self._state
        if state is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        if self._ended:
            gym.logger.warn("step() was called after the episode ended, so its results mean nothing; call reset()")
        observation = np.empty(self._observation_size, np.float32)
        outcome = advance(
            self._rules, self._world, self._limits, self._sensors, state, self._step, _checked(action), observation
        )
        self._step += 1
        terminated = outcome.collided or outcome.arrived
        truncated = not terminated and self._step >= self._rules.max_steps
        self._ended = self._ended or terminated or truncated
        if self.render_mode is not None:
            self._show(state)
        info = {
            "state": state.copy(),
            "is_success": outcome.arrived,
            "cost": float(outcome.collided),
            "input": np.array((outcome.input.real, outcome.input.imag)),
            "input_clipped": outcome.input_clipped,
            "speed_limited": outcome.speed_limited,
            "stage_cost": outcome.stage_cost,
        }
        return observation, outcome.reward, terminated, truncated, info

    def render(self) -> Any:
        """An RGB array (height, width, 3) in the mode `rgb_array`; None otherwise."""
        if self.render_mode is None:
            gym.logger.warn("render() draws nothing; pass render_mode='rgb_array' or 'human' to gym.make")
            return None
        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        if self._renderer is None:
            from brsca_gym._render import Renderer

            self._renderer = Renderer(self.scenario, self.render_mode)
        return self._renderer.draw(self._state, self._step, np.array(self._trail), self.shown_plan)

    def close(self) -> None:
        self._drop_renderer()

    def _drop_renderer(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def _enter_random_world(self, seed: int) -> None:
        sample_world(generator_for(seed), self._world, self._limits)
        prime_sensors(self._world, self._limits, self._sensors)
        self._scenario, self._world_seed, self._world_id = None, seed, uuid.uuid4().int
        self._drop_renderer()

    def _show(self, state: np.ndarray) -> None:
        self._trail.append(state[:2].copy())
        if self.render_mode == "human":
            self.render()


def _checked(action: Any) -> complex:
    try:
        array = np.asarray(action)
    except ValueError:  # ragged
        array = np.empty(0)
    if array.shape != (2,) or array.dtype.kind not in "fiu":
        raise ValueError(f"action should be two numbers in [-1, 1], of shape (2,); got {reprlib.repr(action)}")
    pair = complex(*array.tolist())
    if not cmath.isfinite(pair):
        raise ValueError(f"action should be finite, but is {array}; check the policy for NaN or overflow")
    return pair
