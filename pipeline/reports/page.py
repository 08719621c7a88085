"""Building blocks of the self-contained HTML reports. All text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from ...basics.language import tr
from ...basics.version import VERSION
from ..run import Run
from .legend import EDGE, MISSING, Colour, guess_labels
from .thumbnail import Thumbnail

LANDMARKS = "landmarks"  # the id of the symbol that is laid over each map

_STYLE = """
body{font:15px/1.45 sans-serif;color:#222;background:#fff;
max-width:1150px;margin:1.5em auto;padding:0 1em}
table{border-collapse:collapse}td,th{padding:.2em .9em;border-bottom:1px solid #ddd;text-align:left}
figure{display:inline-block;vertical-align:top;margin:0 1% 1em 0;width:48%;min-width:280px}
.map{position:relative;width:fit-content;border:1px solid #bbb}figcaption{font-weight:bold}
.map img{display:block;width:min(540px,44vw)}
.map svg{position:absolute;top:0;left:0;width:100%;height:100%}
.key{display:inline-block;margin-right:1em;font-size:13px;white-space:nowrap}
.key i{display:inline-block;width:1em;height:1em;border:1px solid #999;margin-right:.3em}
.guess{background:repeating-linear-gradient(135deg,#3c82f0 0 2px,#fff 2px 4px)}
li{border-left:4px solid #e69f00;padding-left:.6em;margin:.3em 0}ul{list-style:none;padding:0}
@page{margin:10mm}@media print{body{font-size:8px;line-height:1.25;margin:0;padding:0}
h1{margin:0}h2{font-size:10px;margin:.5em 0 .1em}p,ul{margin:.1em 0}td,th{padding:0 .9em}
figure{margin-bottom:.3em;break-inside:avoid}.map img{width:auto;height:50mm;max-width:90mm}
.key{font-size:7px;print-color-adjust:exact;-webkit-print-color-adjust:exact}}
"""


def document(title: str, run: Run, *blocks: str) -> str:
    """Return a page. Warnings come first, so that a reader in a hurry does not miss them."""
    listed = "".join(f"<li>{escape(run.monitor.reword(it))}</li>" for it in run.log.warnings)
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>\n"
        + heading(tr("Warnings"))
        + (f"<ul>{listed}</ul>\n" if listed else paragraph(tr("None.")))
        + "".join(blocks)
        + paragraph(f"RainSat {VERSION}")
        + "</body></html>\n"
    )


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>\n"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>\n"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(_text(cell))}</{tag}>' for cell in cells)}</tr>\n"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>\n"


def figure(caption: str, picture: Thumbnail) -> str:
    keys = key([*((it.colour, it.label) for it in picture.legend), (MISSING, tr("Missing"))])
    if picture.guess_map:
        striped, edge = guess_labels()
        keys += f' <span class="key"><i class="guess"></i>{escape(striped)}</span> '
        keys += key([(EDGE, edge)])
    return (
        f'<figure><figcaption>{escape(caption)}</figcaption><div class="map">'
        f'<img alt="" src="{picture.image()}">'
        f'<svg><use href="#{LANDMARKS}"/></svg></div>{keys}</figure>'
    )


def key(entries: Iterable[tuple[Colour, str]]) -> str:
    return " ".join(
        f'<span class="key"><i style="background:rgba({red},{green},{blue},{alpha / 255:.2f})"></i>'
        f"{escape(label)}</span>"
        for (red, green, blue, alpha), label in entries
    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.3f}"
    return "–" if cell is None else str(cell)
