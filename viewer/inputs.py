"""From the keyboard and the mouse to the controls."""

from collections.abc import Callable
from functools import partial

import pygame

from lattice.habitat import ZONES
from viewer.camera import Point
from viewer.controls import Controls
from viewer.draw.canvas import Canvas
from viewer.draw.layout import Panels

_ZOOM = 2**0.5


class Inputs:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self.mouse: Point | None = None
        self._drag: Callable[[Point, Point], object] | None = None  # from one pixel to the next
        self._windowed: tuple[int, int] | None = None  # the size to leave full screen for

    def handle(self, event: pygame.Event, canvas: Canvas, panels: Panels) -> None:
        """`canvas` and `panels` are those that the user is looking at."""
        match event.type:
            case pygame.QUIT:
                self._controls.closing = True
            case pygame.KEYDOWN:
                self._key(event)
            case pygame.MOUSEBUTTONDOWN if event.button <= pygame.BUTTON_RIGHT:
                self.mouse = event.pos
                self._press(event.pos, event.button, canvas)
            case pygame.MOUSEMOTION:
                self._move(event.pos)
            case pygame.MOUSEBUTTONUP if event.button <= pygame.BUTTON_RIGHT:
                self._move(event.pos)
                self._drag = None
            case pygame.MOUSEWHEEL if self.mouse:
                if panels.sidebar.collidepoint(self.mouse):
                    self._controls.scroll = max(0, self._controls.scroll - event.y * canvas.px(44))
                elif panels.stage.collidepoint(self.mouse):
                    self._controls.zoom(_ZOOM**event.y, self.mouse)
            case pygame.WINDOWLEAVE if not self._drag:
                self.mouse = None

    def _move(self, pixel: Point) -> None:
        if self._drag and self.mouse and pixel != self.mouse:
            self._drag(self.mouse, pixel)
        self.mouse = pixel

    def _press(self, pixel: Point, button: int, canvas: Canvas) -> None:
        controls = self._controls
        self._drag = None
        self._finish_typing()
        if spot := canvas.spot_at(pixel):
            if button == pygame.BUTTON_RIGHT and spot.right_click:
                spot.right_click()
            elif button == pygame.BUTTON_LEFT and spot.click:
                spot.click()
            elif button == pygame.BUTTON_LEFT and (slide := spot.slide):
                slide(pixel)
                self._drag = lambda _, end: slide(end)
        elif controls.camera.rect.collidepoint(pixel):
            if (paint := controls.paint) is None or button == pygame.BUTTON_MIDDLE:
                self._drag = self._pan
                return
            if button == pygame.BUTTON_RIGHT:
                paint = "fished" if paint in ZONES else "empty"
            self._drag = partial(self._paint, paint)
            self._drag(pixel, pixel)

    def _pan(self, start: Point, end: Point) -> None:
        self._controls.camera = self._controls.camera.dragged(start, end)

    def _paint(self, paint: str, start: Point, end: Point) -> None:
        camera = self._controls.camera
        if inside := camera.rect.clipline(start, end):
            first, last = map(camera.site, inside)
            if first != last or start == end or not camera.rect.collidepoint(start):
                self._controls.drag_brush(paint, first, last)

    def _key(self, event: pygame.Event) -> None:
        controls = self._controls
        if controls.typing:
            return self._type(event, *controls.typing)
        keep = bool(event.mod & pygame.KMOD_SHIFT)
        by_key: dict[int, Callable[[], object]] = {
            pygame.K_SPACE: controls.toggle_playing,
            pygame.K_RIGHT: controls.step,
            pygame.K_LEFT: controls.step_back,
            pygame.K_PAGEUP: partial(controls.zoom, _ZOOM),
            pygame.K_PAGEDOWN: partial(controls.zoom, 1 / _ZOOM),
            pygame.K_ESCAPE: self._escape,
            pygame.K_F1: partial(self._flip, "helping"),
            pygame.K_F11: self._toggle_full_screen,
            pygame.K_r: partial(controls.restart, keep),
            pygame.K_n: partial(controls.restart, keep, new_seed=True),
            pygame.K_s: controls.save,
            pygame.K_p: partial(self._flip, "wants_screenshot"),
            pygame.K_h: partial(self._flip, "helping"),
            pygame.K_o: partial(self._flip, "outlined"),
            pygame.K_q: partial(setattr, controls, "closing", True),
            pygame.K_f: controls.fit,
            pygame.K_z: controls.next_zone,
            pygame.K_c: controls.next_closure,
            pygame.K_b: partial(controls.choose_paint, "reserve"),
            pygame.K_x: partial(controls.choose_paint, "fished"),
            pygame.K_e: partial(controls.choose_paint, "empty"),
        }
        # Signs and digits lie on different keys in different countries, so they go by character.
        by_character: dict[str, Callable[[], object]] = {
            "+": controls.faster,
            "=": controls.faster,
            "-": controls.slower,
            "?": partial(self._flip, "helping"),
            "[": partial(controls.set_radius, controls.radius / 1.25 - 0.6),
            "]": partial(controls.set_radius, controls.radius * 1.25 + 0.6),
        }
        for number, name in enumerate(controls.frame.scenario.spec.names, 1):
            by_character[str(number)] = partial(controls.choose_paint, name)
        if action := by_character.get(event.unicode) or by_key.get(event.key):
            action()

    def _flip(self, name: str) -> None:
        setattr(self._controls, name, not getattr(self._controls, name))

    def _escape(self) -> None:
        if self._controls.helping:
            self._controls.helping = False
        else:
            self._controls.choose_paint(None)

    def _type(self, event: pygame.Event, key: str, text: str) -> None:
        if event.key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            self._finish_typing()
        elif event.key == pygame.K_ESCAPE:
            self._controls.typing = None
        elif event.key == pygame.K_BACKSPACE:
            self._controls.typing = key, text[:-1]
        elif event.unicode in "0123456789.,e-" and len(text) < 12:
            self._controls.typing = key, text + event.unicode.replace(",", ".")

    def _finish_typing(self) -> None:
        controls = self._controls
        (key, text), controls.typing = controls.typing or ("", ""), None
        if text:
            try:
                controls.turn(key, float(text))
            except ValueError:
                controls.clerk.say(f"{text} is not a number")

    def _toggle_full_screen(self) -> None:
        """pygame's own toggle would stretch the old pixels over the screen."""
        if self._windowed:
            pygame.display.set_mode(self._windowed, pygame.RESIZABLE)
            self._windowed = None
        else:
            self._windowed = pygame.display.get_window_size()
            pygame.display.set_mode(pygame.display.get_desktop_sizes()[0], pygame.FULLSCREEN)
