import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1]
OFFLINE = ["-q", "--no-index", "--no-deps", "--no-build-isolation"]


def call(*arguments, **how):
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE,
                          text=True, **how).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_and_runs_outside_the_checkout(source, tmp_path, testbed):
    clone, site = tmp_path / "clone", tmp_path / "site"
    shutil.copytree(PACKAGE, clone / "python")
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        call(*pip, "wheel", *OFFLINE, "-w", tmp_path, clone / "python")
        [origin] = tmp_path.glob("hilctl-*.whl")
    else:
        git = ["git", "-C", clone, "-c", "user.name=test", "-c", "user.email="]
        call(*git, "init", "-q")
        call(*git, "add", ".")
        call(*git, "commit", "-qm", "All")
        origin = f"git+{clone.as_uri()}#subdirectory=python"
    call(*pip, "install", *OFFLINE, "--target", site, origin)
    shutil.rmtree(clone)

    said = call(sys.executable, "-c", f"""import hilctl, importlib.metadata
env = hilctl.Env({str(testbed("plain"))!r})
env.reset()
print(hilctl.__file__, env.step([1])[4]["answer"])
print(importlib.metadata.version("hilctl"))
""", cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)}).split()
    assert said[:2] == [str(site / "hilctl" / "__init__.py"), "weights"]
    assert (site / "hilctl" / "py.typed").exists()
    assert said[2] in call(os.environ["HILCTL"], "version")
