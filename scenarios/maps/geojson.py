"""GeoJSON polygons, with their holes."""

import json
import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.errors import InputError
from scenarios.maps.frame import enclosing, in_degrees
from scenarios.maps.gis import gdal
from scenarios.maps.source import MAX_TEXT_BYTES, MapSource, Polygons, Role, listing
from scenarios.text import read_text

Part = tuple[dict[str, Any], Any]  # a feature's properties, and one polygon's rings or None

_SPACE = re.compile(r"\s*")


def read_geojson(source: MapSource, role: Role) -> Polygons:
    path = source.path
    try:
        documents = list(_documents(read_text(path, MAX_TEXT_BYTES, comment=None), path))
        parts = list(_parts(documents, {}))
        if source.where and parts:
            parts = _matching(parts, source.where, role, path)
        polygons = [[_ring(ring) for ring in rings] for _, rings in parts if rings]
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError) as error:
        what = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not GeoJSON ({what}). Export it as GeoJSON again.") from None
    if not polygons:
        raise InputError(
            f"{path} has no polygons. Export a layer of polygons: points and lines cover no area."
        )
    crs = _crs(documents[0], path)
    frame = enclosing([rings[0] for rings in polygons], crs)
    if in_degrees(crs) and max(*np.abs(frame.bounds) / (360, 90, 360, 90)) > 1.001:
        raise InputError(
            f"{path} spans {frame}, which is not longitude and latitude. Export it in WGS 84 "
            "(EPSG:4326), longitude first."
        )
    if frame.left == frame.right or frame.bottom == frame.top:
        raise InputError(f"{path} spans {frame}, which is no area. Check its coordinates.")
    ignored = sum(not rings for _, rings in parts)
    notes = (f"points, lines and empty features left out: {ignored:,}",) if ignored else ()
    return Polygons(polygons, crs, notes)


def _documents(text: str, path: Path) -> Iterator[Any]:
    """The file's one JSON value, or each of them where it has a feature to a line."""
    decoder, at = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            near = text[max(0, error.pos - 15) : error.pos + 15]
            raise InputError(
                f"{path}, line {error.lineno}: not JSON near {near!r} ({error.msg}). Mend it "
                "there, or export it as GeoJSON again."
            ) from None
        yield document


def _parts(node: Any, properties: dict[str, Any]) -> Iterator[Part]:
    if isinstance(node, list):
        for item in node:
            yield from _parts(item, properties)
        return
    match None if node is None else node["type"].strip().lower():
        case "featurecollection":
            yield from _parts(node["features"], properties)
        case "feature":
            yield from _parts(node.get("geometry"), node.get("properties") or {})
        case "geometrycollection":
            yield from _parts(node["geometries"], properties)
        case "multipolygon":
            yield from ((properties, rings) for rings in node["coordinates"])
        case "polygon":
            yield properties, node["coordinates"]
        case None | "point" | "multipoint" | "linestring" | "multilinestring":
            yield properties, None
        case _:
            raise ValueError(f"its type is {node['type']!r}")


def _matching(parts: list[Part], where: Mapping[str, object], role: Role, path: Path) -> list[Part]:
    for name, wanted in where.items():
        present = {_plain(found[name]): found[name] for found, _ in parts if name in found}
        if not present:
            names = sorted({repr(key) for found, _ in parts for key in found})
            raise InputError(
                f"no feature of {path} has the property {name!r}. In {role}.where, use one it "
                f"has: {listing(names, 20) or 'there are none'}."
            )
        choices = wanted if isinstance(wanted, list | tuple) else [wanted]
        for choice in choices:
            if _plain(choice) not in present:
                raise InputError(
                    f"no feature of {path} has {name} = {choice!r}. In {role}.where, use one of "
                    f"{listing(map(repr, present.values()))}."
                )
        accepted = set(map(_plain, choices))
        parts = [part for part in parts if name in part[0] and _plain(part[0][name]) in accepted]
    return parts


def _plain(value: object) -> str:
    """Exports differ on whether a code is 2, 2.0 or "2", and on how an accent is encoded."""
    whole = isinstance(value, float) and value.is_integer()
    return unicodedata.normalize("NFKC", f"{value:.0f}" if whole else str(value)).strip()


def _ring(positions: Any) -> NDArray[np.float64]:
    points = np.array([position[:2] for position in positions], float)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3 or not np.isfinite(points).all():
        raise ValueError(f"a ring needs three or more [x, y] points, not {str(positions)[:60]}")
    return np.vstack([points, points[:1]])  # closed, whether or not it was


def _crs(document: Any, path: Path) -> str:
    """WGS 84, unless the file has the older "crs" member that GIS programs still write."""
    named = str((isinstance(document, dict) and document.get("crs")) or "CRS84")
    # Only a code is taken, because GDAL would follow a name that is a link or a path.
    if code := re.search(r"EPSG(?::[\d.]*:|/[\d.]+/|\D+)(\d{4,6})", named, re.IGNORECASE):
        epsg = int(code[1])
    elif "CRS84" in named:
        epsg = 4326
    else:
        raise InputError(f"{path} has the unknown crs {named[:80]}. Export it in EPSG:4326.")
    with gdal(f"reading {path}") as rasterio:
        return rasterio.CRS.from_epsg(epsg).to_wkt()
