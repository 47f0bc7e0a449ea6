import numpy as np
import pytest

from brsca_gym import load_scenario
from brsca_policies.baselines._casadi import CasadiPeer

OPEN = {"start": [1.0, 0.8], "goal": [0.2, 0.0], "horizon": 40}


def test_with_nothing_in_the_way_the_peer_finds_the_lqr_cost():
    scenario = load_scenario(OPEN | {"input_limits": [{"box": 50}]})
    peer = CasadiPeer(scenario, "fatrop")
    solution, error = peer.solve(), scenario.start - scenario._model.goal
    assert solution.converged
    assert solution.cost == pytest.approx(error @ scenario._model.P @ error, rel=1e-5)
    stages = peer._solver.stats()
    assert (stages["N"], set(stages["nx"]), set(stages["nu"][:-1])) == (40, {4}, {2})


def test_the_peer_obeys_every_constraint_at_the_samples():
    diamond = {"from": 1.0, "G": [[1, 1], [1, -1], [-1, 1], [-1, -1]], "e": [-0.1] * 4}
    scenario = load_scenario(
        OPEN
        | {
            "robot": {"radius": 0.05, "max_speed": 0.25},
            "input_limits": [{"box": 0.4}, diamond],
            "obstacles": [{"type": "circle", "center": [0.65, 0.3], "radius": 0.1}],
        }
    )
    converged, x, u, _, _ = CasadiPeer(scenario, "fatrop").solve()
    assert converged
    assert x[0] == pytest.approx([1.0, 0.8, 0, 0], abs=1e-5)
    assert x[1:] == pytest.approx(x[:-1] @ scenario._model.A.T + u @ scenario._model.B.T, abs=1e-5)
    # Each is met with equality, so each was needed.
    assert np.abs(u[:10]).max() == pytest.approx(0.4, abs=3e-3)
    assert np.abs(u[10:]).sum(axis=1).max() == pytest.approx(0.1, abs=3e-3)
    assert np.abs(x[:, 2:]).max() == pytest.approx(0.25, abs=3e-3)
    assert np.linalg.norm(x[:, :2] - [0.65, 0.3], axis=1).min() == pytest.approx(0.15, abs=3e-3)


def test_a_wall_that_cannot_be_avoided_is_not_called_converged():
    rushing = {"start": [1.0, 0.8, 3.0, 0.0], "workspace": {"min": [-1, -1], "max": [2, 2]}, "horizon": 10}
    assert not CasadiPeer(load_scenario(OPEN | rushing), "fatrop").solve().converged


def test_other_shapes_are_refused():
    ellipse = {"type": "ellipse", "center": [5, 5], "radii": [1, 2]}
    with pytest.raises(ValueError, match="circles only"):
        CasadiPeer(load_scenario(OPEN | {"obstacles": [ellipse]}), "fatrop")
