"""Turns the equations that Arithmatex has marked into MathML, which needs no script."""

import html
import re
from xml.etree import ElementTree

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    def replace(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(re.sub("</?code>", "", found[2]))  # GitHub's $`x`$
        try:
            mathml = _mathml(latex, "block" if tag == "div" else "inline")
        except Exception as error:  # latex2mathml's errors have no common base
            raise PluginError(f"{page.file.src_uri}: cannot convert {latex}: {error!r}") from error
        return f'<{tag} class="equation">{mathml}</{tag}>'

    return EQUATION.sub(replace, content)


def _mathml(latex: str, display: str) -> str:
    mathml = convert(latex.replace("{aligned}", "{align*}"), display=display)
    _check(latex, mathml)
    mathml = mathml.replace('<mo stretchy="true">&#x000AF;', '<mo stretchy="true">&#x0203E;')  # bar
    return re.sub(r"<mi>(?=[a-z]{2,}<)", '<mi class="function">', mathml)


def _check(latex: str, mathml: str) -> None:
    """Refuses what latex2mathml lets through."""
    unescaped = re.sub(r"\\.", "", latex)
    if unescaped.count("{") != unescaped.count("}"):
        raise ValueError("unbalanced braces")
    if "\\begin" in latex and "<mtable" not in mathml:
        raise ValueError("unknown environment")
    if unknown := re.search(r"\\[a-zA-Z]+", "".join(ElementTree.fromstring(mathml).itertext())):
        raise ValueError(f"unknown command {unknown[0]}")
