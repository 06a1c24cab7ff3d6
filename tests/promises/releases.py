"""Runs a released commit's own code, and a command by whichever code is imported."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
RELEASES = sorted(path.stem for path in HERE.glob("*.zip"))


def check_out(commit, folder):
    archive = subprocess.check_output(["git", "archive", commit, "abm"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def python_of(code, *arguments, cwd):
    """Run Python with `abm` imported from the folder `code`, and give what it prints."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=cwd, env=environment, encoding="utf-8")


def answer(line):
    """What `abm <line>` prints."""
    from abm.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            main(line.split())
        except SystemExit as stop:
            assert stop.code == 0, f"abm {line} exits with {stop.code}"
    return printed.getvalue()
