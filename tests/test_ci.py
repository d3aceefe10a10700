""".ci/run reports a failure of any step, whether it runs in the foreground or the background."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[1] / ".ci" / "run"
STEPS = ["ruff check", "ruff format", "mypy", "npm run check", "run.py test"]
BACKGROUND = ["wheels", "installs", "oldest"]
STUB = """#!/bin/sh
echo "ran $0 $*"
case "$(basename "$0") $*" in *"$FAILING"*) exit 1 ;; esac
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason=".ci/run is written for Linux")


def run_with_stubs(folder, failing):
    """Run the script with a stub for each command that it calls. One of the stubs may fail."""
    (stubs := folder / ".ci").mkdir()
    shutil.copy(SCRIPT, stubs)
    for name in ("python", "npm", "chromium", *BACKGROUND):
        (stubs / name).write_text(STUB)
        (stubs / name).chmod(0o755)
    variables = {"PATH": f"{stubs}:{os.environ['PATH']}", "FAILING": failing}
    return subprocess.run(["bash", stubs / "run"], env=variables, capture_output=True, text=True)


def test_every_step_runs_and_its_output_is_shown(tmp_path):
    result = run_with_stubs(tmp_path, failing="no step")
    assert result.returncode == 0
    assert [step for step in STEPS + BACKGROUND if step not in result.stdout] == []


@pytest.mark.parametrize("step", STEPS + BACKGROUND)
def test_a_step_that_fails_makes_the_run_fail(tmp_path, step):
    result = run_with_stubs(tmp_path, failing=step)
    assert step in result.stdout
    assert result.returncode == 1
