"""Makes the links that work in the repository work on the site.

README.md becomes the home page. A file or folder outside the manual becomes a page under
`repository/` if the manual links to it.
"""

import os
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

TARGET = re.compile(r'(?:(?<=\]\()|(?<= src="))[^\s)"#:]+(?=[)"# ])')
HOME = "index.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.docs_dir).parent
    files.append(File.generated(config, HOME, abs_src_path=str(root / "README.md")))
    targets = {
        path
        for page in files.documentation_pages()
        for link in TARGET.findall(page.content_string)
        if (path := _target(link, page, root)) and _address(path, root).startswith("repository/")
    }
    for path in sorted({inner for target in targets for inner in _walk(target)}):
        content = _page(path, root) if _is_shown(path) else path.read_bytes()
        address, unlisted = _address(path, root), InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address, content=content, inclusion=unlisted))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    root = Path(config.docs_dir).parent

    def relink(link: re.Match[str]) -> str:
        path = _target(link[0], page.file, root)
        return _address(path, root) if path else link[0]

    return markdown if page.url.startswith("repository/") else TARGET.sub(relink, markdown)


def _target(link: str, page: File, root: Path) -> Path | None:
    """What a link leads to in the repository. MkDocs reports one that leads nowhere."""
    folder = root if page.src_uri == HOME else root / "docs"
    path = Path(os.path.normpath(folder / link))
    return path if root in path.parents and path.exists() else None


def _address(path: Path, root: Path) -> str:
    """Where a file or folder of the repository is on the site."""
    name = path.relative_to(root).as_posix()
    if name == "README.md":
        return HOME
    if name.startswith("docs/") and path.is_file() and path.suffix != ".py":
        return name.removeprefix("docs/")
    return f"repository/{name}" + (".md" if _is_shown(path) else "")


def _is_shown(path: Path) -> bool:
    """Folders and text files are shown as pages. Other files are copied."""
    return path.is_dir() or b"\0" not in path.read_bytes()


def _entries(folder: Path) -> list[Path]:
    return sorted(one for one in folder.iterdir() if not one.name.startswith((".", "__pycache__")))


def _walk(path: Path) -> Iterator[Path]:
    yield path
    for entry in _entries(path) if path.is_dir() else []:
        yield from _walk(entry)


def _page(path: Path, root: Path) -> str:
    head = f"---\nsearch:\n  exclude: true\n---\n# `{path.relative_to(root).as_posix()}`\n\n"
    if path.is_file():
        return f"{head}``````{path.suffix[1:]}\n{path.read_text('utf-8', 'replace')}\n``````\n"
    here = posixpath.dirname(_address(path, root))
    return head + "".join(
        f"- [`{one.name}{'/' * one.is_dir()}`]({posixpath.relpath(_address(one, root), here)})\n"
        for one in _entries(path)
    )
