"""Tell a map's format from its first bytes, since names such as .txt say little."""

from scenarios.errors import InputError
from scenarios.maps.delimited import read_delimited
from scenarios.maps.esri import looks_like_esri, read_esri
from scenarios.maps.geojson import read_geojson
from scenarios.maps.geotiff import read_geotiff
from scenarios.maps.npy import read_npy
from scenarios.maps.png import read_png
from scenarios.maps.source import MapSource, Polygons, Raster, Role
from scenarios.text import decode, read_bytes

_START_BYTES = 1 << 16
_NOT_READ = {
    b"\xff\xd8\xff": "a JPEG picture, whose colours are blurred. Save the original as PNG",
    b"GIF8": "a GIF picture. Save it as PNG",
    b"%PDF": "a PDF document. Export the map as PNG",
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\0\0\x27\x0a": "a shapefile. Export it from your GIS as GeoJSON",
    b"SQLite format": "a GeoPackage. Export the layer from your GIS as GeoJSON or GeoTIFF",
    b"<?xml": "XML, such as KML or SVG. Export it as GeoJSON or PNG",
}


def read_map(source: MapSource, role: Role) -> Raster | Polygons:
    try:
        return _read(source, role)
    except InputError as error:
        raise InputError(f"{role}.map: {error}") from None


def _read(source: MapSource, role: Role) -> Raster | Polygons:
    path = source.path
    start = read_bytes(path, _START_BYTES)
    if start.startswith(b"\x89PNG"):
        return read_png(path)
    if start.startswith(b"\x93NUMPY"):
        return read_npy(path)
    if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        return read_geotiff(path)
    for signature, what in _NOT_READ.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {what}.")
    try:
        text = decode(start, path, comment=None, whole=False)
    except InputError:
        raise InputError(
            f"{path} is not a PNG, ESRI ASCII, CSV, .npy, GeoTIFF or GeoJSON map. "
            "Save it as one of those."
        ) from None
    if text.lstrip().startswith("{") or path.suffix.lower() in (".json", ".geojson"):
        return read_geojson(source, role)
    if looks_like_esri(text):
        return read_esri(source, role, text)
    return read_delimited(source, role)
