import json
from itertools import combinations

import pytest
import shapely

from brsca_lab._bench.circles import circle_scene
from brsca_lab._bench.speed import Attempt, Race, report
from brsca_lab.cli import main


@pytest.mark.parametrize("seed", range(10))
def test_generated_circles_are_apart_and_at_the_papers_density(seed):
    scene = circle_scene(seed)
    discs = [shapely.Point(o["center"]).buffer(o["radius"], quad_segs=64) for o in scene["obstacles"]]
    assert len(discs) == (5, 7, 9, 12, 15)[seed % 5]
    assert sum(disc.area for disc in discs) / (2.21 * 3.3) == pytest.approx(0.443, abs=1e-3)
    assert min(a.distance(b) for a, b in combinations(discs, 2)) >= 0.04
    assert scene == circle_scene(seed) != circle_scene(seed + 5)


def test_the_ratio_is_a_geometric_mean_over_the_scenes_that_both_solve():
    races = [
        Race(5, 1.0, Attempt(True, 1.0, 3.0), Attempt(True, 2.0, 2.0)),
        Race(5, 1.0, Attempt(True, 1.0, 3.0), Attempt(True, 32.0, 2.0)),
        Race(7, 1.0, Attempt(True, 1.0, 1.0), Attempt(False, 1000.0, 9.0)),
        Race(7, 1.0, Attempt(False, 1e-3, 1.0), Attempt(True, 5.0, 9.0)),
    ]
    text = report(races)
    assert text.splitlines()[3].split() == ["all", "4", "3", "1000.00", "1000.00", "3", "5000.00", "8.0"]
    assert "2 of 4 scenes" in text
    assert "8.0 times as long as a cold plan, and 4.0 times load and plan" in text
    assert "1.500 times FATROP's" in text
    assert "no ratio" in report(races[2:])


def test_the_benchmark_runs_on_a_folder(tmp_path, capsys):
    scene = circle_scene(0) | {"obstacles": [{"type": "circle", "center": [2, 2.2], "radius": 0.5}]}
    (tmp_path / "one.json").write_text(json.dumps(scene))
    assert main(["bench", "speed", "--cases", str(tmp_path), "--repeats", "1"]) == 0
    assert "1 of 1 scenes" in capsys.readouterr().out


def test_a_folder_with_other_shapes_or_nothing_is_refused(tmp_path, capsys):
    arguments = ["bench", "speed", "--cases", str(tmp_path)]
    assert main(arguments) == 2
    assert "no scenarios" in capsys.readouterr().err
    scene = circle_scene(0) | {"obstacles": [{"type": "ellipse", "center": [2, 2], "radii": [0.5, 0.2]}]}
    (tmp_path / "oval.json").write_text(json.dumps(scene))
    assert main(arguments) == 2
    assert "oval.json: obstacles" in capsys.readouterr().err
