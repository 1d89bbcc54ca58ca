"""Draw the pictures of PAGE from the runs in RESULTS, into a folder of its name, and fill its tables.

python analysis/scripts/gallery.py RESULTS PAGE
"""

import sys
from functools import partial
from pathlib import Path

import gallery_figures as figures
import gallery_tables as tables
from drawing import save
from gallery_results import Gallery
from page_tables import fill


def main(results: Path, page: Path) -> None:
    gallery, folder = Gallery(results), page.with_suffix("")
    folder.mkdir(exist_ok=True)
    for draw in (figures.bands, figures.order, figures.rods, figures.quorum, figures.proposals):
        save(partial(draw, gallery), folder / f"{draw.__name__}.png")
    listed = (tables.bands, tables.order, tables.rods, tables.quorum, tables.proposals)
    fill(page, {table.__name__: table(gallery) for table in listed})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
