from scenarios.maps import read_zones


def drawn(mask):
    """A mask as rows of x and dots, with spaces between the rows."""
    return " ".join("".join(".x"[int(site)] for site in row) for row in mask)


def water(source, *size):
    return drawn(read_zones(source, None, *size).water)


def protected(source, habitat=None):
    return drawn(read_zones(habitat, source).protected)


def esri(rows, left=0, bottom=0, cell=1):
    height, width = len(rows), len(rows[0].split())
    header = f"ncols {width}\nnrows {height}\nxllcorner {left}\nyllcorner {bottom}\ncellsize {cell}"
    return "\n".join([header, *rows])
