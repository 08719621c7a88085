"""The manual for the Help button: its Markdown pages as HTML, so that it opens offline."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path

from qgis.core import QgsProcessingUtils
from qgis.PyQt.QtGui import QTextDocument

_DOCS = Path(__file__).parents[1] / "docs"
_STYLE = "<style>body{max-width:60em;margin:2em auto}img{max-width:100%}td{padding:.3em}</style>"


def url(algorithm_id: str) -> str:
    return f"{(_pages() / 'algorithms.html').as_uri()}#{algorithm_id}"


@cache
def _pages() -> Path:
    folder = Path(QgsProcessingUtils.tempFolder(), "rainsat-manual")
    folder.mkdir(parents=True, exist_ok=True)
    for page in _DOCS.glob("*.md"):
        document = QTextDocument()
        document.setMarkdown(page.read_text(encoding="utf-8"))
        html = re.sub(r'(href="[\w-]+)\.md', r"\1.html", document.toHtml())
        html = html.replace('src="images/', f'src="{_DOCS.as_uri()}/images/')
        html = html.replace("<head>", f'<head><meta charset="utf-8">{_STYLE}')
        html = re.sub(r">(rainsat:(\w+))<", r'><a id="\2"></a>\1<', html)
        html = re.sub(r"(<h2.*?>)([^<>]+)(</span></h2>)", _anchored, html)
        (folder / f"{page.stem}.html").write_text(html, encoding="utf-8")
    return folder


def _anchored(heading: re.Match[str]) -> str:
    return (
        f'{heading[1]}<a id="{heading[2].lower().replace(" ", "-")}"></a>{heading[2]}{heading[3]}'
    )
