"""Where each panel goes in a window of a given size."""

from dataclasses import dataclass

from pygame import Rect

DEFAULT_SIZE = (1280, 720)
MIN_SIZE = (640, 400)


@dataclass(frozen=True)
class Panels:
    unit: float  # pixels to one pixel of the default size
    toolbar: Rect
    sidebar: Rect
    stage: Rect
    charts: Rect
    footer: Rect


def arrange(size: tuple[int, int], shape: tuple[int, int]) -> Panels:
    """The charts take the width that the lattice's shape leaves over, within limits."""
    width, height = size
    unit = max(0.8, min(width / DEFAULT_SIZE[0], height / DEFAULT_SIZE[1]))
    top, bottom, left = round(54 * unit), round(30 * unit), round(min(256 * unit, 0.27 * width))
    middle, rest = height - top - bottom, width - left
    least = min(340 * unit, 0.45 * rest)
    charts = round(min(max(rest - middle * shape[1] / shape[0], least), 0.55 * rest))
    return Panels(
        unit,
        Rect(0, 0, width, top),
        Rect(0, top, left, middle),
        Rect(left, top, rest - charts, middle),
        Rect(width - charts, top, charts, middle),
        Rect(0, height - bottom, width, bottom),
    )
