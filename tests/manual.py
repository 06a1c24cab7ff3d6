"""Follows the manual's commands as a reader would, on a smaller city and fewer seeds."""

import os
import re
import shlex
import shutil
from pathlib import Path
from unittest.mock import patch

ROOT = Path(__file__).parents[1]
SMALL = "\n[demo]\nzones = 12\nhouseholds = 1500\n"
_SET_SMALL = " --set demo.zones=12 --set demo.households=1500"
SCALED = {  # what the pages say, and what is run in its place
    r"--seeds \d+": "--seeds 2 --workers 1",
    r"--vary assumed --seeds 2 (.*) --years 5": r"--vary assumed --seeds 48 \1 --years 2",
    r"^abm realism (?!.*--only)\S+": r"\g<0> --only H13",
    r"^abm (run|realism) demo": r"\g<0>" + _SET_SMALL,
    r"^abm study \S+": r"\g<0> --seeds 2" + _SET_SMALL,
    r"\[(--[^]]*)\]": r"\1",  # optional flags are given
}


def blocks(page):
    text = (ROOT / page).read_text("utf-8").replace("\\\n", " ")
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text)


def lines_of(page):
    return [line for kind, block in blocks(page) if kind == "sh" for line in block.splitlines()]


def made_small(text):
    """A scenario."""
    text = re.sub(r"\[94, .*?\]", "[12, 7, 2, 1, 9]", text)  # the first study's stops
    return text + SMALL * ('region = "demo"' in text and "[demo]" not in text)


def copy_scenarios():
    for path in shutil.copytree(ROOT / "scenarios", Path("scenarios")).rglob("*.toml"):
        path.write_text(made_small(path.read_text("utf-8")), "utf-8")


def scaled(line):
    for said, instead in SCALED.items():
        line = re.sub(said, instead, line)
    return line


def follow(command, line, names=()):
    """Runs one `abm` command, with these `names` for its placeholders. Gives what it prints."""
    words = [dict(names).get(word, word) for word in shlex.split(scaled(line), comments=True)]
    settings = dict([words.pop(0).split("=")] if "=" in words[0] else [])
    with patch.dict(os.environ, settings):
        status, output, error = command(*words[1 : -2 if ">" in words else None])
    assert (words[0], status) == ("abm", 0), (line, error)
    return output
