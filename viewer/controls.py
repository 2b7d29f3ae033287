"""What the user has chosen, and what each button or key does."""

import secrets
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from lattice.habitat import FISHED, RESERVE
from scenarios.errors import InputError
from scenarios.schema.lattice import Time
from viewer.brush import Trail
from viewer.camera import Camera, Point
from viewer.clerk import Clerk
from viewer.dials import dials, round_up
from viewer.forecast import Forecast
from viewer.replay import Replay
from viewer.runner import Order, Runner
from viewer.session import Session

MIN_SPEED, MAX_SPEED = 1e-6, 1e6
_SHOW_SECONDS = 30  # the scenario takes about this long at the first speed
_BACKLOG_SECONDS = 0.1

Choice = TypeVar("Choice")


class Controls:
    def __init__(
        self,
        source: Session | Replay,
        clerk: Clerk,
        closure: str | None = None,
        speed: float | None = None,
        paused: bool = False,
    ) -> None:
        self.session = source if isinstance(source, Session) else None
        self.replay = source if isinstance(source, Replay) else None
        self.runner, self.clerk = Runner(source), clerk
        self.frame = self.runner.frame
        spec, shape = self.frame.scenario.lattice, self.frame.regime.habitat.shape
        self.dials = list(dials(source.written.lattice))
        self.camera = Camera(shape)
        self.playing = not paused
        self.speed = speed or _first_speed(spec.time, bool(self.replay))
        self.closure = closure
        self.forecast: Forecast | None = None
        self.zone: int | None = None  # of the charts; None is the whole lattice
        self.paint: str | None = None  # None drags the view
        self.radius = max(shape) // 50
        self.trail: Trail | None = None
        self.wet: list[Trail] = []  # painted by the user, and not yet in `frame`
        self.turning: dict[str, float] = {}  # rates that the run has yet to be told
        self.typing: tuple[str, str] | None = None  # a dial's key, and the text so far
        self.scroll = 0
        self.outlined = True
        self.helping = self.closing = self.wants_screenshot = False
        self._pace: deque[tuple[float, float]] = deque(maxlen=90)  # clock and model time

    def tick(self, seconds: float) -> None:
        """Before each frame is drawn, `seconds` after the last."""
        self.runner.check()
        if not self.runner.busy:  # until then edits gather, so a slow lattice gets fewer
            self.wet = [self.trail] if self.trail else []
            self.flush()
        if self.playing and self.runner.at_end:
            self.playing = False
        if self.playing:
            self.runner.allow(self.speed * seconds, self.speed * _BACKLOG_SECONDS)
        self.refresh()
        if self.forecast:
            self.forecast.follow(self.frame)

    def refresh(self) -> None:
        """Take the run's latest frame."""
        frame, forecast = self.runner.frame, self.forecast
        if not self.playing or frame.time < self.frame.time:
            self._pace.clear()
        self._pace.append((time.monotonic(), frame.time))
        self.frame = frame
        if self.closure and self.closure not in frame.closures:
            self.clerk.say(f"The {self.closure} closure has no fishing effort: try mixed or pair")
            self.closure = None
        if forecast and (forecast.name != self.closure or forecast.scenario is not frame.scenario):
            forecast.close()
            self.forecast = None
        if self.closure and not self.forecast:
            self.forecast = Forecast(frame, self.closure)

    @property
    def reached_speed(self) -> float | None:
        """The true speed, if the machine cannot keep up with the chosen one."""
        if self.replay or len(self._pace) < 30:
            return None
        (began, start), (ended, stop) = self._pace[0], self._pace[-1]
        speed = (stop - start) / max(ended - began, 1e-9)
        return speed if speed < 0.8 * self.speed else None

    def toggle_playing(self) -> None:
        self.playing = not self.playing
        if not self.playing:
            self.runner.jump()
        elif self.replay and self.runner.at_end:
            self.restart()

    def step(self) -> None:
        self.flush()
        if self.playing:
            self.toggle_playing()
        self.runner.step()

    def step_back(self) -> None:
        if self.replay:
            self.playing = False
            self.runner.jump(self.replay.step_back)

    def seek(self, time: float) -> None:
        if self.replay:
            self.runner.jump(partial(self.replay.seek, time))

    def faster(self) -> None:
        self._set_speed(round_up(self.speed * 1.01))

    def slower(self) -> None:
        self._set_speed(round_up(self.speed / 2.6))

    def _set_speed(self, speed: float) -> None:
        self.speed = min(MAX_SPEED, max(MIN_SPEED, speed))
        self._pace.clear()

    def restart(self, keep: bool = False, new_seed: bool = False) -> None:
        if not (session := self.session):
            return self.seek(0.0)

        def restart() -> None:
            self._rescue(session)
            session.restart(secrets.randbits(32) if new_seed else None, keep)

        self.flush()
        self.runner.jump(restart)

    def save(self) -> None:
        if session := self.session:
            self.flush()
            self.runner.order(lambda: self.clerk.save(session.transcript()))

    def _rescue(self, session: Session) -> None:
        if session.unsaved:
            self.clerk.save(session.transcript(), "The run that you edited is kept in")

    def flush(self) -> None:
        """Hand the run the edits that have gathered."""
        if session := self.session:
            if self.turning:
                self.runner.order(
                    partial(self._unless_refused, partial(session.turn, self.turning))
                )
            if self.trail:
                self.runner.order(partial(session.paint, *self.trail.strokes()))
        self.turning, self.trail = {}, None

    def _unless_refused(self, order: Order) -> None:
        try:
            order()
        except InputError as refusal:
            self.clerk.say(str(refusal))

    def turn(self, key: str, value: float) -> None:
        self.turning[key] = value

    def drag_brush(self, paint: str, start: Point, end: Point) -> None:
        if self.trail and (self.trail.paint, self.trail.sites[-1]) != (paint, start):
            self.flush()
        if not self.trail:
            self.trail = Trail(paint, self.radius, [start])
            self.wet.append(self.trail)
        self.trail.sites.append(end)

    def choose_paint(self, paint: str | None) -> None:
        self.paint = paint if self.session else None

    @property
    def max_radius(self) -> int:
        return min(2**15, max(4, max(self.camera.shape) // 6))

    def set_radius(self, radius: float) -> None:
        self.radius = min(self.max_radius, max(0, round(radius)))

    def next_zone(self) -> None:
        self.zone = _after(self.zone, (None, FISHED, RESERVE))

    def next_closure(self) -> None:
        self.closure = _after(self.closure, (None, *self.frame.closures))

    def zoom(self, factor: float, about: Point | None = None) -> None:
        self.camera = self.camera.zoomed(factor, about or self.camera.rect.center)

    def fit(self) -> None:
        self.camera = replace(self.camera, zoom=1.0)

    def close(self) -> None:
        """Stop the threads, saving any edits that would otherwise be lost."""
        self.flush()
        self.runner.close()
        self.frame = self.runner.frame
        if self.forecast:
            self.forecast.close()
        try:
            if self.session:
                self._rescue(self.session)
        finally:
            self.clerk.close()


def _first_speed(time: Time, replaying: bool) -> float:
    speed = max(time.end / _SHOW_SECONDS, 3 * min(time.snapshot_every, time.end / 10) * replaying)
    return min(MAX_SPEED, max(MIN_SPEED, round_up(speed)))


def _after(choice: Choice, choices: Sequence[Choice]) -> Choice:
    return choices[(choices.index(choice) + 1) % len(choices)]
