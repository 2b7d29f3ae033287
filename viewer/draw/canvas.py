"""A surface to draw widgets on, which remembers where they can be clicked."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import pygame
from pygame import Rect

from viewer.camera import Point
from viewer.draw import theme

Choice = TypeVar("Choice")


@dataclass(frozen=True)
class Spot:
    name: str
    rect: Rect
    hint: str = ""
    click: Callable[[], object] | None = None
    slide: Callable[[Point], object] | None = None  # on a press, and on every move until release
    right_click: Callable[[], object] | None = None


@dataclass
class Canvas:
    """Rectangles are in pixels. Other sizes are as at 1280 × 720, and `px` scales them."""

    surface: pygame.Surface
    unit: float
    mouse: Point | None = None
    interactive: bool = True  # a headless film has no use for buttons
    spots: list[Spot] = field(default_factory=list)

    def px(self, length: float) -> int:
        return max(1, round(length * self.unit))

    def hovers(self, rect: Rect) -> bool:
        return bool(self.mouse and rect.clip(self.surface.get_clip()).collidepoint(self.mouse))

    def spot_at(self, pixel: Point) -> Spot | None:
        return next((spot for spot in self.spots[::-1] if spot.rect.collidepoint(pixel)), None)

    def mark(self, spot: Spot) -> None:
        spot.rect.update(spot.rect.clip(self.surface.get_clip()))
        self.spots.append(spot)

    @contextmanager
    def inside(self, rect: Rect) -> Iterator[None]:
        before = self.surface.get_clip()
        self.surface.set_clip(rect.clip(before))
        yield
        self.surface.set_clip(before)

    def width_of(self, text: str, size: float = 13, bold: bool = False) -> int:
        return theme.font(self.px(size), bold).size(text)[0]

    def text(
        self,
        text: str,
        size: float = 13,
        colour: str = theme.INK,
        bold: bool = False,
        room: int | None = None,
        **anchor: Point,
    ) -> Rect:
        """`anchor` is one attribute of a rectangle, such as midleft=(x, y)."""
        image = theme.lettering(text, self.px(size), bold, colour, room)
        rect = image.get_rect(**anchor)
        self.surface.blit(image, rect)
        return rect

    def heading(self, text: str, midleft: Point) -> Rect:
        return self.text(text.upper(), 10.5, theme.MUTED, True, midleft=midleft)

    def box(self, rect: Rect, fill: str, edge: str | None = None, radius: float = 6) -> None:
        if min(rect.size) > 0:
            self.surface.blit(theme.lozenge(rect.size, self.px(radius), fill, edge), rect)

    def button(self, spot: Spot, label: str, strong: bool = False) -> None:
        fill, colour = (theme.ACCENT, theme.PAPER) if strong else (theme.WELL, theme.INK)
        if self.hovers(spot.rect):
            fill = theme.paler(fill, 0.15) if strong else theme.STAGE
        self.box(spot.rect, fill)
        self.text(label, 13, colour, center=spot.rect.center)
        self.mark(spot)

    def choices(
        self,
        rect: Rect,
        labels: Mapping[Choice, str],
        chosen: Choice,
        choose: Callable[[Choice], object],
        hint: str,
    ) -> None:
        """A row of buttons of which one is down."""
        self.box(rect, theme.WELL)
        width = rect.width // len(labels)
        for index, (choice, label) in enumerate(labels.items()):
            cell = Rect(rect.left + index * width, rect.top, width, rect.height)
            if down := choice == chosen:
                self.box(cell.inflate(-self.px(4), -self.px(4)), theme.PAPER, theme.LINE, 5)
            colour = theme.INK if down or self.hovers(cell) else theme.MUTED
            self.text(label, 12, colour, room=width, center=cell.center)
            self.mark(Spot(f"show {label}", cell, hint, partial(choose, choice)))

    def track(
        self, rect: Rect, share: float, notch: float | None = None, live: bool = True
    ) -> None:
        """A slider along the middle of `rect`."""
        colour = theme.ACCENT if live else theme.FAINT
        rail = Rect(0, 0, rect.width, self.px(3))
        rail.center = rect.center
        self.surface.fill(theme.LINE, rail.clip(self.surface.get_clip()))
        filled = Rect(rail.topleft, (round(share * rail.width), rail.height))
        self.surface.fill(colour, filled.clip(self.surface.get_clip()))
        if notch is not None:
            tick = Rect(0, 0, self.px(1.5), self.px(9))
            tick.center = rail.left + round(notch * rail.width), rail.centery
            pygame.draw.rect(self.surface, theme.MUTED, tick)
        if live:
            knob = Rect(0, 0, self.px(13), self.px(13))
            knob.center = filled.right, rail.centery
            self.box(knob, colour, theme.PAPER, 7)


def share_along(rect: Rect, pixel: Point) -> float:
    return min(1.0, max(0.0, (pixel[0] - rect.left) / rect.width))
