"""From a path, a name or a dict to a checked scenario."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from brsca_gym._errors import ScenarioError, suggestion
from brsca_gym._scenario import Scenario, check_scenario

BUILT_IN = ("paper-5", "paper-7", "paper-9", "paper-12", "paper-15", "testbed", "random")

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(source: ScenarioSource, *, seed: int = 0) -> Scenario:
    """Load and check a YAML or JSON file, a built-in name, or a dict in the file's form.

    `seed` picks the world of "random". A built-in name wins over a file of that name, which "./name" reaches.
    Raises ScenarioError if the source cannot be used.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return check_scenario(source, "scenario")
    if not isinstance(source, str | os.PathLike):
        raise ScenarioError(f"a scenario is a path, a built-in name or a dict, not {type(source).__name__}")
    if source == "random":
        from brsca_gym._random_world import random_scenario

        return random_scenario(seed)
    if source in BUILT_IN:
        return check_scenario(read_document(Path(__file__).with_name("scenarios") / f"{source}.yaml"), str(source))
    path = Path(source)
    if str(source) == path.stem and not os.path.exists(path):
        raise ScenarioError(f"{source}: is neither a file nor a built-in scenario; {suggestion(source, BUILT_IN)}")
    return check_scenario(read_document(path), str(source))


def read_document(path: Path, *, as_json: bool = False) -> dict[str, Any]:
    """The keys and values in a file: JSON if asked for or if its suffix says so, else YAML."""
    try:
        text = path.expanduser().read_text(encoding="utf-8-sig")
        document = json.loads(text) if as_json or path.suffix.lower() == ".json" else yaml.safe_load(text)
    except OSError as error:
        problem = f"cannot be read ({error.strerror}); check the path"
    except UnicodeDecodeError:
        problem = "is not UTF-8 text; give a YAML or JSON file, saved as UTF-8"
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}: is not valid JSON ({error.msg}); correct it"
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        problem = f"{line}is not valid YAML ({error.problem}); correct it"
    except RecursionError:
        problem = "is nested too deeply to be read; check its brackets"
    except (yaml.YAMLError, ValueError) as error:
        problem = f"cannot be parsed ({str(error).splitlines()[0]}); correct it"
    else:
        if isinstance(document, dict):
            return document
        problem = "holds no keys and values; check that it is the right file"
    raise ScenarioError(f"{path}: {problem}")
