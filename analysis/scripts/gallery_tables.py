"""The gallery's numbers."""

from gallery_results import QUOTED, Gallery
from page_tables import Rows, cell, marked
from paper_fits import M0


def bands(gallery: Gallery) -> Rows:
    band = gallery.band
    yield ["Quantity", "Value"]
    yield ["Speed of the band; a particle's is 0.5", marked(band.speed, band)]
    for size, table in gallery.averages["binder"].groupby("particles"):
        lowest = table.nsmallest(1, "binder")
        yield [f"Least Binder cumulant at N = {size}", marked(cell(lowest.iloc[0], "binder"), lowest)]


def order(gallery: Gallery) -> Rows:
    table, fit, counts = gallery.ordered, gallery.approach, gallery.fluctuations
    small = table.query("side == 16")
    yield ["Quantity", "Ours", "Others", "Their source"]
    second_hand = "Chaté and Mahault, 2019; quoted at second hand"
    yield ["Φ at L = 16", marked(cell(small.iloc[0], "polarization"), small), 0.894, "Two public codes"]
    yield ["Φ∞", marked(fit.limit, table), QUOTED["limit"], second_hand]
    yield ["ω", marked(fit.exponent, table), QUOTED["exponent"], "The same"]
    yield ["a", marked(counts.exponent, counts), 1.6, "Widely reported"]


def rods(gallery: Gallery) -> Rows:
    table, band = gallery.averages["rods"], gallery.nematic_band
    yield ["Nematic order", "Polarization", "Density in the band", "Least density outside"]
    orders = (marked(cell(table.iloc[0], name), table) for name in ("nematic_order", "polarization"))
    slices = band.table.sort_values("density")
    yield [*orders, *(marked(cell(slices.iloc[end], "density"), band) for end in (-1, 0))]


def quorum(gallery: Gallery) -> Rows:
    table = gallery.averages["quorum"].query("density == 3").sort_values("crowded_speed")
    yield ["At ρ = 3", "Slow in a crowd", "Constant speed"]
    rows = table[:1], table[1:]
    yield ["M0/N", *(marked(cell(row.iloc[0], M0) / row["particles"].item(), row) for row in rows)]


def proposals(gallery: Gallery) -> Rows:
    yield ["M0, of N = 1024", *gallery.proposals]
    for density, threshold in ((0.5, 0.5), (0.5, 0.6), (1.6, 0.5), (1.6, 0.75)):
        where = f"density == {density} and threshold == {threshold}"
        rows = (table.query(where) for table in gallery.proposals.values())
        yield [f"ρ = {density}, φ_th = {threshold}", *(marked(cell(row.iloc[0], M0), row) for row in rows)]
