"""A pair of axes from zero, and curves on them."""

import itertools
from dataclasses import dataclass

import numpy as np
import pygame
from numpy.typing import NDArray
from pygame import Rect

from viewer.dials import round_up
from viewer.draw import theme
from viewer.draw.canvas import Canvas

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Plot:
    canvas: Canvas
    rect: Rect
    end: float
    top: float

    def x(self, time: float) -> int:
        return round(self.rect.left + time / self.end * self.rect.width)

    def line(self, times: Floats, values: Floats, colour: str, weight: float = 2) -> None:
        for run in self._runs(times, values):
            self._stroke(run, colour, weight)

    def dashes(self, times: Floats, values: Floats, colour: str) -> None:
        step = self.canvas.px(3)
        for run in self._runs(times, values):
            along = np.append(0, np.hypot(*np.diff(run, axis=0).T).cumsum())
            marks = np.arange(0, along[-1] + 3 * step, step)  # the last dash may be short
            even = np.column_stack([np.interp(marks, along, axis) for axis in run.T])
            dashes = even[: len(even) // 4 * 4].reshape(-1, 4, 2)[:, :3]
            for shift in self._shifts(1.5):
                for dash in (dashes + shift).tolist():
                    pygame.draw.aalines(self.canvas.surface, colour, False, dash)

    def _runs(self, times: Floats, values: Floats) -> list[Floats]:
        """The stretches between NaNs, in pixels."""
        x = self.rect.left + times / self.end * self.rect.width
        y = self.rect.bottom - np.clip(values / self.top, 0, 1) * self.rect.height
        points, gaps = np.column_stack([x, y]), np.flatnonzero(np.isnan(y))
        ends = itertools.pairwise([-1, *gaps.tolist(), len(points)])
        return [points[after + 1 : before] for after, before in ends if before - after > 2]

    def _stroke(self, points: Floats, colour: str, weight: float) -> None:
        if weight > 3:
            width = self.canvas.px(weight)
            pygame.draw.lines(self.canvas.surface, colour, False, points.tolist(), width)
            return
        for shift in self._shifts(weight):
            pygame.draw.aalines(self.canvas.surface, colour, False, (points + shift).tolist())

    def _shifts(self, weight: float) -> list[tuple[float, float]]:
        """pygame smooths only hairlines, so a thick line is a bundle of them."""
        reach = max(0.0, weight * self.canvas.unit - 1) / 2
        bundle = [(-reach, 0.0), (reach, 0.0), (0.0, -reach), (0.0, reach)]
        return [*bundle, (0.0, 0.0)] if reach > 0.6 else bundle


def axes(canvas: Canvas, rect: Rect, end: float, highest: float) -> Plot:
    """Draw a grid inside `rect` that reaches time `end` and a round value above `highest`."""
    px = canvas.px
    inner = Rect(rect.left + px(44), rect.top + px(8), rect.width - px(50), rect.height - px(28))
    step = round_up(highest / min(6, max(1, inner.height // px(32))))
    lines = max(1, int(np.ceil(highest / step - 1e-9)))
    plot = Plot(canvas, inner, end, step * lines)
    for index in range(lines + 1):
        y = inner.bottom - round(index / lines * inner.height)
        colour = theme.WELL if index else theme.FAINT
        canvas.surface.fill(colour, (inner.left, y, inner.width, px(1)))
        canvas.text(_short(index * step), 11, theme.MUTED, midright=(inner.left - px(6), y))
    step = round_up(end / max(1, inner.width // px(52)))
    for time in np.arange(int(end / step + 1e-9) + 1) * step:
        canvas.surface.fill(theme.FAINT, (plot.x(time), inner.bottom, px(1), px(4)))
        canvas.text(_short(time), 11, theme.MUTED, midtop=(plot.x(time), inner.bottom + px(6)))
    return plot


def _short(value: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= max(size, 1e4):
            return f"{value / size:g}{letter}"
    return f"{value:g}"
