"""The thread that owns the run, so that drawing never waits for it."""

import threading
import time
from collections.abc import Callable

from viewer.frame import NOTHING, Crop, Source

_FRAME_SECONDS = 1 / 60
_LOOKING_SHARE = 0.25  # of the thread's time, at most: counting a huge lattice is slow

Order = Callable[[], object]


class Runner:
    """Other threads read `frame`, and reach the source only through orders."""

    def __init__(self, source: Source) -> None:
        self._source, self._crop = source, NOTHING
        self.frame = source.frame(NOTHING)
        self._target = source.time
        self._orders: list[Order] = []
        self._ordered = self._obeyed = 0
        self._resting = self._closing = False
        self._failure: Exception | None = None
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="simulation", daemon=True)
        self._thread.start()

    @property
    def busy(self) -> bool:
        """Whether `frame` has yet to show the effect of some order."""
        return self._obeyed < self._ordered

    @property
    def at_end(self) -> bool:
        return not self.busy and self._source.time >= self._source.end

    def order(self, order: Order) -> None:
        with self._news:
            self._orders.append(order)
            self._ordered += 1
            self._wake()

    def jump(self, order: Order = lambda: None) -> None:
        """Obey `order`, which may move the source in time, and stay where that leaves it."""

        def jump() -> None:
            order()
            with self._news:
                self._target = self._source.time

        self.order(jump)

    def step(self) -> None:
        source = self._source  # counting from the target, steps asked for in a burst add up
        self.order(lambda: self.aim(source.next_stop(max(self._target, source.time))))

    def aim(self, target: float) -> None:
        with self._news:
            self._target = min(target, self._source.end)
            self._wake()

    def allow(self, more: float, backlog: float) -> None:
        """Let the run go `more` further. A slow one is never owed more than `backlog`."""
        with self._news:
            now = self._source.time
            target = min(max(self._target, now) + more, now + max(more, backlog))
            self.aim(float(f"{target:.14g}"))  # edits happen at these times, and people read them

    def look_at(self, crop: Crop) -> None:
        with self._news:
            if crop != self._crop:
                self._crop = crop
                self._wake()

    def settle(self) -> None:
        """Wait until `frame` shows everything that was asked for."""
        with self._news:
            self._news.wait_for(lambda: self._resting or self._failure)
        self.check()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Obey the orders given so far, then hand the source back to the caller's thread."""
        with self._news:
            self._closing = True
            self._wake()
        self._thread.join()

    def _wake(self) -> None:
        self._resting = False
        self._news.notify_all()

    def _work(self) -> None:
        try:
            self._serve()
        except Exception as failure:
            with self._news:
                self._failure = failure
                self._news.notify_all()

    def _serve(self) -> None:
        source, due, stale = self._source, 0.0, False
        while True:
            with self._news:
                while not (stale or self._has_work()):
                    self._resting = True
                    self._news.notify_all()
                    self._news.wait()
                orders, self._orders, closing = self._orders, [], self._closing
            for order in orders:
                order()
            target, crop = self._target, self._crop
            awaited = orders or closing or crop != self.frame.crop
            if source.time < target and not closing:
                source.step_towards(target)
            began = time.perf_counter()
            stale = not (awaited or source.time >= target or began > due)
            if not stale:
                self.frame = source.frame(crop)
                self._obeyed += len(orders)
                due = began + max(_FRAME_SECONDS, (time.perf_counter() - began) / _LOOKING_SHARE)
            if closing:
                return

    def _has_work(self) -> bool:
        behind = self._source.time < self._target
        return bool(self._orders) or self._closing or behind or self._crop != self.frame.crop
