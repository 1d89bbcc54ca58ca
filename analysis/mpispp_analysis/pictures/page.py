"""The pieces of a self-contained HTML page. Every function takes plain text and returns markup."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd
from matplotlib.figure import Figure

MOST_ITEMS = 5  # a longer list is folded
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2230; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: .2em } h2 { margin-top: 1.8em; border-bottom: 1px solid #d5d9e2 }
img { display: block; max-width: 100%; height: auto; margin: 1em 0 }
dl { display: flex; flex-wrap: wrap; gap: .5em }
dl div { background: #f2f4f8; border-radius: 6px; padding: .4em .8em }
dt { color: #4d566b; font-size: .85em } dd { margin: 0; font-weight: 600 }
.warning, .note { padding: .5em 1em .5em 2em; margin: .6em 0; border-left: 4px solid #8792ab }
.warning { background: #fff5e3; border-color: #e08a00 }
.table { overflow: auto; max-height: 30em }
table { border-collapse: collapse; font-size: .85em; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: right; white-space: nowrap; border-bottom: 1px solid #e4e7ee }
th { position: sticky; top: 0; background: white }
summary { cursor: pointer; color: #14349e }
"""


def document(title: str, parts: Iterable[str]) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{''.join(parts)}</body></html>\n"
    )


def heading(text: str) -> str:
    return f"\n<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def values(items: Mapping[str, str]) -> str:
    cells = (f"<div><dt>{escape(key)}</dt><dd>{escape(text)}</dd></div>" for key, text in items.items())
    return f"<dl>{''.join(cells)}</dl>"


def remarks(texts: Iterable[str], kind: str) -> str:
    """A list of the kind "warning" or "note"."""
    items = [f"<li>{escape(text)}</li>" for text in texts]
    if len(items) > MOST_ITEMS + 1:
        rest = items[MOST_ITEMS:]
        items[MOST_ITEMS:] = [f"<li>{_folded(f'{len(rest)} more', '<ul>' + ''.join(rest) + '</ul>')}</li>"]
    return f'<ul class="{kind}">{"".join(items)}</ul>' if items else ""


def table(title: str, rows: pd.DataFrame) -> str:
    return _folded(title, f'<div class="table">{rows.to_html(index=False, border=0, escape=True)}</div>')


def picture(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" width="{figure.get_figwidth() * 84:.0f}" src="{source}">'


def _folded(title: str, markup: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{markup}</details>"
