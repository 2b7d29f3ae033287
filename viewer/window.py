"""The two loops: one for a window, and one for a film made without a screen."""

import time
from collections.abc import Callable, Iterable

import pygame

from viewer.controls import Controls
from viewer.display import open_window
from viewer.draw.layout import MIN_SIZE
from viewer.draw.painter import Painter
from viewer.film import FRAME_RATE, Film, image_of
from viewer.inputs import Inputs

_FRAMES_A_SECOND = 62  # pygame waits whole milliseconds, and 17 would be too many


class Window:
    def __init__(self, controls: Controls, size: tuple[int, int], film: Film | None = None) -> None:
        self.controls, self._film = controls, film
        self._painter = Painter(controls, recording=film is not None)
        self._inputs = Inputs(controls)
        self._clock, self._film_due = pygame.Clock(), 0.0
        self._painter.fit(size)
        controls.runner.settle()
        controls.refresh()
        open_window(controls.frame.scenario.name, size, resizable=film is None)
        self._draw()

    def run(self) -> None:
        self._clock.tick()
        while not self.controls.closing:
            self.next_frame()

    def next_frame(self) -> None:
        self.update(self._clock.tick(_FRAMES_A_SECOND) / 1000)

    def update(self, seconds: float) -> None:
        """Take the waiting events, let `seconds` pass, and draw."""
        for event in pygame.event.get():
            self._inputs.handle(event, self.canvas, self._painter.panels)
        self.controls.tick(min(seconds, 0.25))  # a dragged window stalls us; do not leap after it
        self._draw()

    def _draw(self) -> None:
        controls, screen = self.controls, pygame.display.get_surface()
        assert screen is not None
        # A window made too small shows a corner of the smallest layout.
        size = max(screen.get_width(), MIN_SIZE[0]), max(screen.get_height(), MIN_SIZE[1])
        surface = screen if size == screen.get_size() else pygame.Surface(size, depth=32)
        self.canvas = self._painter.draw(surface, self._inputs.mouse)
        if surface is not screen:
            screen.blit(surface, (0, 0))
        pygame.display.flip()
        if controls.wants_screenshot:
            controls.wants_screenshot = False
            controls.clerk.screenshot(image_of(surface))
        if self._film and self._film.ready and (now := time.monotonic()) >= self._film_due:
            self._film_due = max(now, self._film_due + 1 / FRAME_RATE)
            self._film.add(surface)


def run_headless(
    controls: Controls,
    times: Iterable[float],
    size: tuple[int, int],
    film: Film | None,
    reached: Callable[[float], None],
) -> None:
    """Go to each time in turn, with a frame of the film at each."""
    painter, surface = Painter(controls, interactive=False), pygame.Surface(size, depth=32)
    painter.fit(size)
    for moment in times:
        controls.runner.aim(moment)
        controls.runner.settle()
        controls.refresh()
        if film:
            if controls.forecast:
                controls.forecast.catch_up(controls.frame)
            painter.draw(surface)
            film.add(surface)
        reached(moment)
