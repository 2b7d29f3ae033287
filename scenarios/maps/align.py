"""Lay a map over the lattice: each site takes what lies under its centre."""

import numpy as np

from scenarios.maps import gis
from scenarios.maps.frame import Frame, in_degrees
from scenarios.maps.source import MAX_SIDE, Mask, Polygons

Size = tuple[int, int]  # height, width

_FINE_SIDE = 4096


def stretch(mask: Mask, size: Size) -> Mask:
    """Corner to corner."""
    if mask.shape == size:
        return mask
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(mask.shape, size, strict=True)
    )
    return mask[rows][:, columns]


def place_raster(mask: Mask, frame: Frame, onto: Frame, size: Size) -> Mask:
    """By coordinates. Sites beyond the map are False."""
    if frame == onto:
        return stretch(mask, size)
    if not gis.same_crs(frame.crs, onto.crs):
        return gis.reproject(mask, frame, onto, size)
    y, x = onto.centres(*size)
    east = (x - frame.left) % 360 if in_degrees(frame.crs) else x - frame.left
    height, width = mask.shape
    rows = np.floor((frame.top - y) / (frame.top - frame.bottom) * height).clip(-1, height)
    columns = np.floor(east / (frame.right - frame.left) * width).clip(-1, width)
    bordered = np.pad(mask, (0, 1))  # index −1 and one past the end both find the border
    return bordered[rows.astype(int)][:, columns.astype(int)]


def place_polygons(polygons: Polygons, onto: Frame, size: Size) -> Mask:
    if gis.same_crs(polygons.crs, onto.crs):
        return gis.fill(polygons, onto, size)
    # Projecting only the corners would straighten edges that curve, and fail for polygons on
    # the far side of the world. So they are drawn finely where they are, and that is projected.
    frame = gis.reframed(onto, polygons.crs)
    side = min(MAX_SIDE, max(_FINE_SIDE, 4 * max(size)))
    return gis.reproject(gis.fill(polygons, frame, (side, side)), frame, onto, size)
