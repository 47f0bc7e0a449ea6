"""Planning from scratch: find routes, race BRSCA along the promising ones, and fall back on slower ways if all fail."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from brsca_gym._geometry.world import Array
from brsca_policies._legs import Leg, end_at_rest, natural_pace, next_leg, paper_leg
from brsca_policies._routes.roadmap import Roadmap
from brsca_policies._sca.algorithm import Draft
from brsca_policies._scene import NO_AIM, Motion, Scene, State
from brsca_policies.solver._methods import Solver

ROUTES, DETOUR = 8, 1.25  # how many routes are timed, and how much longer than the shortest they may be
RACERS, RACING_RANGE = 4, 1.1  # how many are optimised, and how much dearer than the cheapest they may look
HOPE = 1.5  # a draft is expected to gain at most this many times its last gain
CAUTIONS = (0.0, 0.5, 1.0)


@dataclass(eq=False)
class Course:
    """A checked motion from a given step, and the draft that can improve it."""

    motion: Motion
    step: int
    leg: Leg | None = None
    draft: Draft | None = None

    @property
    def shortfall(self) -> float:
        """By how much the motion misses its leg's target."""
        if self.leg is None:
            return math.inf
        return max(abs(self.motion.stages[-1]["position"] - self.leg.target) - self.leg.tolerance, 0.0)

    @property
    def succeeds(self) -> bool:
        return self.motion.safe and self.shortfall == 0

    def restarted(self, scene: Scene, state: State) -> "Course":
        """The same course, begun later from much the same place."""
        if self.leg is None or self.draft is None:
            return Course(scene.follow(state, self.motion.stages), state.step)
        self.draft.postpone(state.step)
        return Course(
            scene.follow(state, self.motion.stages), state.step, replace(self.leg, first_step=state.step), self.draft
        )

    def beats(self, other: "Course") -> bool:
        """Safety comes first. If contact is certain, only putting it off by more than a step beats the other."""
        if self.motion.safe and other.motion.safe:
            return self.shortfall <= other.shortfall
        return self.motion.safe or (not other.motion.safe and self.motion.safe_steps > other.motion.safe_steps + 1)


class Search:
    """It can be stopped at any time, and resumed. Without a roadmap it is the paper's unguided method."""

    def __init__(
        self, scene: Scene, roadmap: Roadmap | None, solver: Solver, state: State, incumbent: Array | None = None
    ) -> None:
        self.scene, self.state, self._solver = scene, state, solver
        self.finished = self.unreachable = False
        self.drafts: list[Draft] = []
        self._best: Course | None = None
        self._unchecked: list[tuple[Leg, Draft]] = []
        self._work = self._unguided() if roadmap is None else self._guided(roadmap, incumbent)

    def run(self, deadline: float) -> Course:
        """Work until done or until `time.perf_counter()` passes the deadline, and return the best course so far."""
        for _ in self._work:
            if time.perf_counter() > deadline:
                break
        else:
            self.finished = True
        return self._best_course()

    def _unguided(self) -> Iterator[None]:
        leg = paper_leg(self.scene, self.state, self.scene.goal, self.scene.scenario.horizon)
        end_at_rest(leg, math.inf)
        draft = leg.draft(self._solver, guided=False)
        draft.start_from_free_optimum()
        yield from self._race(leg, [draft])

    def _guided(self, roadmap: Roadmap, incumbent: Array | None) -> Iterator[None]:
        scene, state = self.scene, self.state
        routes = roadmap.routes(state.position, ROUTES, DETOUR)
        if not routes:
            self.unreachable, braking = True, self._best_course().motion
            if braking.safe:
                return
            routes = [np.array([state.position, braking.stages[braking.safe_steps]["position"]])]
        yield
        for caution in CAUTIONS:
            leg, guides = next_leg(scene, natural_pace(scene, caution), state, routes)
            drafts = []
            if incumbent is not None and leg.final and caution == 0:
                drafts.append(leg.draft(self._solver))
                drafts[-1].start_from_motion(state, incumbent)
            for cost, guide in guides[:RACERS]:
                if cost <= RACING_RANGE * guides[0][0] or caution > 0:
                    drafts.append(leg.draft(self._solver))
                    drafts[-1].start_from_guide(state, guide)
            yield from self._race(leg, drafts)
            if self._best_course().succeeds:
                return

    def _race(self, leg: Leg, drafts: list[Draft]) -> Iterator[None]:
        """Always improve the draft that may yet come out cheapest, until none can beat the best."""
        self.drafts += drafts
        self._unchecked = [(leg, draft) for draft in drafts]
        while True:
            best = min(draft.merit for draft in drafts)
            hope, draft = min(((_hope(draft), draft) for draft in drafts), key=lambda pair: pair[0])
            if hope >= best:
                return
            draft.iterate()
            yield

    def _best_course(self) -> Course:
        state = self.state
        for leg, draft in sorted(self._unchecked, key=lambda pair: pair[1].merit):
            if draft.best is not None:
                course = Course(self.scene.follow(state, draft.best), state.step, leg, draft)
                if course.succeeds or course.beats(self._fallback()):
                    self._best = course
                if course.succeeds:
                    break
        return self._fallback()

    def _fallback(self) -> Course:
        if self._best is None:
            self._best = Course(self.scene.follow(self.state, NO_AIM), self.state.step)
        return self._best


def _hope(draft: Draft) -> float:
    """The lowest merit that the draft is likely to reach."""
    if draft.finished:
        return math.inf
    if draft.latest_cost == math.inf:
        return -math.inf
    return min(draft.merit, draft.latest_cost) * (1 - min(HOPE * draft.gain, 0.9))
