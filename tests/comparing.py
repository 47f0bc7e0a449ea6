"""A small world and small controllers for the tests of comparisons."""

import csv
import json
from pathlib import Path

ROOM = {
    "workspace": {"min": [-1, -1], "max": [2, 2]},
    "robot": {"radius": 0.05},
    "start": [1, 0],
    "goal": [0, 0],
    "max_steps": 80,
    "obstacles": [{"type": "circle", "center": [0.5, 0.4], "radius": 0.2}],
}

CONTROLLERS = '''
import os, signal, time
from pathlib import Path

import numpy as np

from {neighbour} import GAIN

CALLS = []


class Steady:
    sees = "<i>little</i>"

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return -GAIN * (observation[:2] + 1.5 * observation[2:4]), state


class Shaky(Steady):
    """Depends on the global generator and on a variable of its module."""

    def predict(self, observation, **_):
        CALLS.append(0)
        return super().predict(observation)[0] + np.random.normal(0, 1 / len(CALLS), 2), None


class Rammer(Steady):
    def predict(self, observation, **_):
        return np.array([-0.5, 0.4]), None


class Faulty(Steady):
    """Calls `fault` in the fifth step of seed 1, which is after the warm-up."""

    def __init__(self, env):
        self.core, self.steps = env.unwrapped, 0

    def predict(self, observation, **_):
        self.steps += 1
        if self.core.np_random_seed == 1 and self.steps == 5:
            self.fault()
        return super().predict(observation)

    def fault(self):
        raise RuntimeError("<script>alert(1)</script>")

    def once(self, process, number):
        if not (mark := Path({mark!r})).exists():
            mark.touch()
            os.kill(process, number)
            time.sleep(30)


class Crashing(Faulty):
    def fault(self):
        print("noise on standard output")
        os._exit(7)


class Killed(Faulty):
    def fault(self):
        self.once(os.getpid(), signal.SIGKILL)


class ParentKilled(Faulty):
    def fault(self):
        self.once(os.getppid(), signal.SIGKILL)


class Interrupted(Faulty):
    def fault(self):
        self.once(os.getpid(), signal.SIGINT)


class ParentInterrupted(Faulty):
    def fault(self):
        # The last episode's record may still be on its way.
        for _ in range(200):
            with open("o/journal.jsonl") as journal:
                if len(journal.readlines()) > 1:
                    break
            time.sleep(0.05)
        time.sleep(0.2)
        self.once(os.getppid(), signal.SIGINT)
'''


def furnish(folder):
    neighbour = f"gains_{abs(hash(folder))}"  # Python imports a name only once
    (folder / f"{neighbour}.py").write_text("GAIN = 2.0\n")
    (folder / "mine.py").write_text(CONTROLLERS.format(neighbour=neighbour, mark=str(folder / "mark")))
    (folder / "room.json").write_text(json.dumps(ROOM))


def rows(folder):
    """episodes.csv without its timings."""
    with (Path(folder) / "episodes.csv").open(newline="", encoding="utf-8") as file:
        return [{key: cell for key, cell in row.items() if not key.endswith("_ms")} for row in csv.DictReader(file)]
