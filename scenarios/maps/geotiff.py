"""GeoTIFF rasters: one band of numbers, or a picture."""

import warnings
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.maps.frame import Frame
from scenarios.maps.gis import gdal
from scenarios.maps.png import picture
from scenarios.maps.source import Raster, check_size, has_data


def read_geotiff(path: Path) -> Raster:
    with gdal(f"reading {path}") as rasterio, warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path.resolve(), driver="GTiff") as file:
            check_size(path, file.width, file.height)
            return _read(file, path)


def _read(file: Any, path: Path) -> Raster:
    bands = [band.name for band in file.colorinterp if band.name != "alpha"]
    is_picture = bands == ["red", "green", "blue"] and file.dtypes[0] == "uint8"
    if len(bands) != 1 and not is_picture:
        raise InputError(
            f"{path} has {len(bands)} bands. Save the one you mean on its own, as with "
            "gdal_translate -b 1."
        )
    frame = _frame(file, path)
    cells, known = file.read(list(range(1, len(bands) + 1))), file.dataset_mask() >= 128
    if frame is not None:
        down, across = (1 if step > 0 else -1 for step in (-file.transform.e, file.transform.a))
        cells, known = cells[:, ::down, ::across], known[::down, ::across]
    kind = "TIFF" if frame is None else "GeoTIFF"
    if is_picture:
        return picture(kind, cells[0], cells[1], cells[2], known, frame)
    return Raster(kind, cells[0], known & has_data(cells[0], file.nodata), frame)


def _frame(file: Any, path: Path) -> Frame | None:
    if file.transform.is_identity:  # what GDAL gives for a plain TIFF
        return None
    if abs(file.transform.b) + abs(file.transform.d) > 1e-9 * abs(file.transform.a):
        raise InputError(f"{path} is rotated. Save it with north at the top, as gdalwarp does.")
    left, right = sorted((file.bounds.left, file.bounds.right))
    bottom, top = sorted((file.bounds.bottom, file.bounds.top))
    on_earth = file.crs and (file.crs.is_projected or file.crs.is_geographic)
    return Frame(left, bottom, right, top, file.crs.to_wkt() if on_earth else None)
