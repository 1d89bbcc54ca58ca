"""The pieces of a self-contained HTML page. Every function takes plain text and returns markup."""

import base64
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd
from matplotlib.figure import Figure

MOST_ITEMS = 5  # a longer list is folded
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2230; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { margin-bottom: .2em } h2 { margin-top: 1.8em; border-bottom: 1px solid #d5d9e2 }
h3 { margin: 1.4em 0 .3em } p, .reasons { max-width: 52em }
.conclusion { padding: .1em 1.2em; margin: 1em 0; border-left: 6px solid #8792ab; background: #f2f4f8 }
.conclusion > p:first-child { font-size: 1.25em; font-weight: 600; line-height: 1.3 }
.sound { background: #e9f6ee; border-color: #2a9d6f } .doubtful { background: #fff5e3; border-color: #e08a00 }
.conclusion ul { padding-left: 1.2em }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 320px), 1fr)); gap: 1.2em }
figure { margin: 0 0 .5em } figcaption { color: #4d566b; font-size: .85em }
img { display: block; width: 100%; height: auto }
pre { background: #f2f4f8; padding: .8em; overflow: auto; max-height: 30em; font-size: .85em }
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


def heading(text: str, level: int = 2) -> str:
    return f"\n<h{level}>{escape(text)}</h{level}>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def formulas(text: str) -> str:
    """A paragraph in which N^(1/ν) and m^−τ have superscripts, and φ_th a subscript."""
    markup = re.sub(r"\^(?:\(([^)]*)\)|(−?\w+))", r"<sup>\1\2</sup>", paragraph(text))
    return re.sub(r"(?<=\b\w)_([a-z]+)", r"<sub>\1</sub>", markup)


def values(items: Mapping[str, str]) -> str:
    cells = (f"<div><dt>{escape(key)}</dt><dd>{escape(text)}</dd></div>" for key, text in items.items())
    return f"<dl>{''.join(cells)}</dl>"


def remarks(texts: Iterable[str], kind: str) -> str:
    """A list of the kind "warning", "note" or "reasons"."""
    items = [re.sub("`([^`]*)`", r"<code>\1</code>", f"<li>{escape(text)}</li>") for text in texts]
    if len(items) > MOST_ITEMS + 1:
        rest = items[MOST_ITEMS:]
        items[MOST_ITEMS:] = [f"<li>{_folded(f'{len(rest)} more', '<ul>' + ''.join(rest) + '</ul>')}</li>"]
    return f'<ul class="{kind}">{"".join(items)}</ul>' if items else ""


def table(title: str, rows: pd.DataFrame) -> str:
    return _folded(title, f'<div class="table">{rows.to_html(index=False, border=0, escape=True)}</div>')


def conclusion(verdict: str, headline: str, sentences: Iterable[str], reasons: Sequence[str]) -> str:
    """`verdict` chooses the colour."""
    why = paragraph("Why it is doubtful:" if verdict == "doubtful" else "What the fits say:") * bool(reasons)
    text = "".join(map(paragraph, filter(None, [headline, " ".join(sentences)])))
    text = re.sub(r"[\d.-]+ ± [\d.]*\d", r'<span style="white-space: nowrap">\g<0></span>', text)
    return f'<section class="conclusion {verdict}">{text}{why}{remarks(reasons, "reasons")}</section>'


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def folded_code(title: str, text: str) -> str:
    return _folded(title, code(text))


def pictures(figures: Iterable[tuple[Figure, str]]) -> str:
    """Figures with their captions, side by side as far as the screen allows."""
    return f'<div class="panels">{"".join(_picture(*item) for item in figures)}</div>'


def _picture(figure: Figure, caption: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    text = escape(caption)
    return f'<figure><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>'


def _folded(title: str, markup: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{markup}</details>"
