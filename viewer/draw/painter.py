"""One whole frame of the window."""

import time
from dataclasses import replace

import pygame

from viewer.camera import Point
from viewer.controls import Controls
from viewer.draw import theme
from viewer.draw.canvas import Canvas
from viewer.draw.charts import draw_charts, draw_choices
from viewer.draw.layout import arrange
from viewer.draw.overlays import draw_help, draw_notice
from viewer.draw.sidebar import draw_sidebar
from viewer.draw.stage import Stage
from viewer.draw.toolbar import draw_footer, draw_scrubber, draw_toolbar

_CHART_SECONDS = 0.05


class Painter:
    def __init__(
        self, controls: Controls, interactive: bool = True, recording: bool = False
    ) -> None:
        self._controls, self._interactive, self._recording = controls, interactive, recording
        self._stage = Stage()
        self._charts = pygame.Surface((0, 0), depth=32)
        self._chart_settings: object = None
        self._chart_data: object = None
        self._charts_due = 0.0

    def fit(self, size: tuple[int, int]) -> None:
        """Lay the panels out, and tell the run which sites will be in view."""
        controls = self._controls
        self.panels = panels = arrange(size, controls.camera.shape)
        margin, bar = round(14 * panels.unit), round(32 * panels.unit) * bool(controls.replay)
        self._scrubber = pygame.Rect(
            panels.stage.left, panels.stage.bottom - bar, panels.stage.w, bar
        )
        x, y, width, height = panels.stage.inflate(-2 * margin, -2 * margin)
        controls.camera = replace(controls.camera, stage=(x, y, width, height - bar))
        controls.runner.look_at(controls.camera.crop)

    def draw(self, surface: pygame.Surface, mouse: Point | None = None) -> Canvas:
        self.fit(surface.get_size())
        controls, panels = self._controls, self.panels
        canvas = Canvas(surface, panels.unit, mouse, self._interactive)
        self._stage.draw(canvas, panels.stage, controls)
        if controls.replay:
            draw_scrubber(canvas, self._scrubber, controls, controls.replay.end)
        draw_sidebar(canvas, panels.sidebar, controls)
        self._draw_charts(canvas, draw_choices(canvas, panels.charts, controls))
        draw_toolbar(canvas, panels.toolbar, panels.sidebar.right, controls)
        draw_footer(canvas, panels.footer, controls, self._recording)
        for y in (panels.toolbar.bottom - 1, panels.footer.top):
            surface.fill(theme.LINE, (0, y, surface.get_width(), 1))
        if controls.helping:
            draw_help(canvas, controls)
        if self._interactive and (notice := controls.clerk.notice):
            draw_notice(canvas, panels.footer, notice)
        return canvas

    def _draw_charts(self, canvas: Canvas, rect: pygame.Rect) -> None:
        """Curves are the dearest thing to draw and barely move, so a running one skips frames."""
        controls, forecast, began = self._controls, self._controls.forecast, time.monotonic()
        settings = rect.size, canvas.unit, controls.zone, controls.closure
        data = controls.frame, forecast and (len(forecast.records), forecast.ending)
        due = began > self._charts_due or not (self._interactive and controls.playing)
        if settings != self._chart_settings or (data != self._chart_data and due):
            if self._charts.get_size() != rect.size:
                self._charts = pygame.Surface(rect.size, depth=32)
            draw_charts(Canvas(self._charts, canvas.unit), controls)
            self._chart_settings, self._chart_data = settings, data
            self._charts_due = began + max(_CHART_SECONDS, 8 * (time.monotonic() - began))
        canvas.surface.blit(self._charts, rect)
