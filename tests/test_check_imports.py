import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[1] / "scripts" / "check_imports.py"


@pytest.mark.parametrize(
    ("file", "source", "fault"),
    [
        ("policies/brsca_policies/a.py", "from brsca_gym._x import y", None),
        ("scripts/brsca_lab/a.py", "import brsca_policies, brsca_hardware", None),
        ("brsca_gym/deep/a.py", "def f():\n    import brsca_policies.x", "a.py:2: brsca_gym may not import"),
        ("hardware/brsca_hardware/a.py", "from brsca_policies import plan", "may not import brsca_policies"),
        ("policies/brsca_policies/a.py", "import os, brsca_lab", "may not import brsca_lab"),
        ("brsca_gym/a.py", "from ._b import c", "relative import"),
    ],
)
def test_only_imports_against_the_direction_are_refused(tmp_path, file, source, fault):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(source)
    done = subprocess.run([sys.executable, CHECK, tmp_path], capture_output=True, text=True)
    assert done.returncode == (1 if fault else 0)
    assert (fault or "one way") in done.stdout
