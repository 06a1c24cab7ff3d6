"""Writes the reference of the commands from their help, and of the API from its docstrings."""

import html
import re
from collections.abc import Iterator
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from abm.cli import app

COMMANDS = """# Commands

Each command prints this help with `--help`. Results go to standard output, and progress and
warnings to standard error. The exit status is 0 for success, 2 for bad input and 1 otherwise.
"""
API_TABLE = re.compile(r"(?:^\|.*\n)+", re.MULTILINE)
API_ROW = re.compile(r"^\| \[`(\w+)`\]\(\.\./(abm/[\w/]+)\.py\)", re.MULTILINE)
CONSTRUCTED = ("CityModel", "Column")  # users make no other class's objects themselves


def on_files(files: Files, config: MkDocsConfig) -> Files:
    sections = _sections(typer.Context(typer.main.get_command(app), info_name="abm"))
    files.append(File.generated(config, "commands.md", content="\n".join([COMMANDS, *sections])))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return API_TABLE.sub(_with_entries, markdown) if page.file.src_uri == "api.md" else markdown


def _with_entries(table: re.Match[str]) -> str:
    """A table of api.md links each name to its source. On the site, it links to an entry below."""
    entries = []

    def relink(row: re.Match[str]) -> str:
        name, path = row[1], f"{row[2].replace('/', '.')}.{row[1]}"
        options = f"options: {{merge_init_into_class: {name in CONSTRUCTED}}}"
        entries.append(f"\n::: {path}\n    {options}\n")
        return f"| [`{name}`][{path}]"

    return API_ROW.sub(relink, table[0]) + "".join(entries)


def _sections(context: Any) -> Iterator[str]:
    command, path = context.command, context.command_path
    yield f"{'#' * max(len(path.split()), 2)} {path}\n\n{html.escape(command.help)}\n"
    yield f"```text\n{path} {' '.join(command.collect_usage_pieces(context))}\n```\n"
    if helps := [one.get_help_record(context) for one in command.params]:
        rows = (f"| `{name}` | {html.escape(text)} |\n" for name, text in filter(None, helps))
        yield "| argument | meaning |\n|---|---|\n" + "".join(rows)
    for name, inner in sorted(getattr(command, "commands", {}).items()):
        yield from _sections(typer.Context(inner, context, name))
