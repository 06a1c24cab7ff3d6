"""Follows the first study with a fresh installation of the last commit, outside the checkout.

    python tests/installed_study.py wheel|git [FOLDER] [--small]

The results stay in FOLDER, if one is given. With --small the city and the seeds are fewer.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from manual import ROOT, blocks, made_small, scaled


def install(source, run):
    """Into the folder `venv`, with uv where there is one."""
    url, uv = f"git+{ROOT.as_uri()}", shutil.which("uv", path=Path(sys.executable).parent)
    run([sys.executable, "-m", "venv", "venv"])
    if source == "wheel":
        run(["venv/bin/pip", "wheel", "--quiet", "--no-deps", url])
    wanted = run("ls *.whl", shell=True).strip() if source == "wheel" else url
    pip = (
        [uv, "pip", "install", "--python", "venv/bin/python"] if uv else ["venv/bin/pip", "install"]
    )
    run([*pip, "--quiet", wanted])


def follow_study(folder, run, is_small):
    names, example = ["baseline", "metro", "metro_upzoned"], "569"
    (folder / "scenarios/study").mkdir(parents=True, exist_ok=True)
    for language, block in blocks("docs/first-study.md"):
        if language == "toml":
            text = made_small(block) if is_small else block
            (folder / f"scenarios/study/{names.pop(0)}.toml").write_text(text, "utf-8")
        elif language == "python":
            print(example := run(["python", "-c", block]).strip())
        elif language == "sh":
            for line in block.splitlines():
                line = re.sub(r"\b569\b", example, scaled(line) if is_small else line)
                print(f"$ {line}\n{run(line, shell=True)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", choices=["wheel", "git"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--small", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := (given.folder or Path(scratch)).resolve()).mkdir(exist_ok=True)
        paths = {"PATH": f"{folder / 'venv/bin'}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": ""}
        run = partial(subprocess.check_output, cwd=folder, env=os.environ | paths, text=True)
        install(given.source, run)
        assert run(["python", "-c", "import abm; print(abm.__file__)"]).startswith(str(folder))
        follow_study(folder, run, given.small)
