"""The strips above and below: buttons, the clock, a file's scrubber, and hints."""

from collections.abc import Callable
from functools import partial

import pygame
from pygame import Rect

from viewer.controls import Controls
from viewer.draw import theme
from viewer.draw.canvas import Canvas, Spot, share_along
from viewer.draw.stage import describe

Button = tuple[str, str, Callable[[], object]]  # its label, its hint, and what it does

_KEEP = "With Shift, keep your rates and reserve"


def draw_toolbar(canvas: Canvas, rect: Rect, left: int, controls: Controls) -> None:
    """`left` is where the sidebar ends."""
    px, narrow = canvas.px, rect.width < canvas.px(1080)
    canvas.surface.fill(theme.PAPER, rect)
    if narrow and canvas.interactive:
        left = px(10)
    else:
        _title(canvas, Rect(px(16), rect.top, left - px(24), rect.height), controls)
    right = rect.right - px(10)
    if canvas.interactive:
        play = Rect(left, rect.centery - px(16), px(84), px(32))
        spot = Spot("Play", play, "Run or pause (Space)", controls.toggle_playing)
        canvas.button(spot, "❚❚ Pause" if controls.playing else "▶ Run", strong=True)
        left = _row(canvas, _transport(controls), play.right + px(6), rect.centery) + px(10)
        files = _files(controls)
        right -= sum(_width(canvas, label) + px(6) for label, _, _ in files) - px(6)
        _row(canvas, files, right, rect.centery)
        right = _speed(canvas, right - px(8 if narrow else 24), rect.centery, narrow, controls)
    time = controls.frame.time
    digits = 1 if controls.speed >= 1 else 3
    clock = f"t = {time:,.{digits}f}" if time < 1e7 else f"t = {time:.4g}"
    size = 14 if rect.width < px(900) else 19
    canvas.text(clock, size, bold=True, room=right - left, midleft=(left, rect.centery))


def _title(canvas: Canvas, rect: Rect, controls: Controls) -> None:
    scenario, (height, width) = controls.frame.scenario, controls.camera.shape
    about = f"{width} × {height}  ·  seed {scenario.seed}"
    if controls.replay:
        about += f"  ·  replicate {controls.replay.archive.replicate}"
    middle = rect.left, rect.centery + canvas.px(2)
    canvas.text(scenario.name, 16, bold=True, room=rect.width, bottomleft=middle)
    canvas.text(about, 11, theme.MUTED, room=rect.width, topleft=middle)


def _transport(controls: Controls) -> list[Button]:
    if controls.replay:
        return [
            ("Back", "The snapshot before (←)", controls.step_back),
            ("Step", "The next snapshot (→)", controls.step),
            ("Rewind", "Go to the start (R)", controls.restart),
        ]

    def restart(new_seed: bool) -> None:
        controls.restart(bool(pygame.key.get_mods() & pygame.KMOD_SHIFT), new_seed)

    return [
        ("Step", "Go on to the next record (→)", controls.step),
        ("Reset", f"Start the scenario again (R). {_KEEP}", partial(restart, False)),
        ("New seed", f"Start again with other luck (N). {_KEEP}", partial(restart, True)),
    ]


def _files(controls: Controls) -> list[Button]:
    buttons: list[Button] = [
        ("Save", "Write this run and your edits to an HDF5 file (S)", controls.save),
        ("Screenshot", "Write a PNG (P)", partial(setattr, controls, "wants_screenshot", True)),
        ("?", "Keys and mouse (H)", partial(setattr, controls, "helping", True)),
    ]
    return buttons if controls.session else buttons[1:]


def _width(canvas: Canvas, label: str) -> int:
    return max(canvas.px(32), canvas.width_of(label) + canvas.px(22))


def _row(canvas: Canvas, buttons: list[Button], left: int, middle: int) -> int:
    for label, hint, action in buttons:
        rect = Rect(left, middle - canvas.px(16), _width(canvas, label), canvas.px(32))
        canvas.button(Spot(label, rect, hint, action), label)
        left += _width(canvas, label) + canvas.px(6)
    return left


def _speed(canvas: Canvas, right: int, middle: int, narrow: bool, controls: Controls) -> int:
    gap, side = canvas.px(64 if narrow else 96), canvas.px(32)
    left = right - gap - 2 * side
    _row(canvas, [("−", "Slower (−)", controls.slower)], left, middle)
    _row(canvas, [("+", "Faster (+)", controls.faster)], right - side, middle)
    reached, centre = controls.reached_speed, (left + side + gap // 2, middle + canvas.px(2))
    note = "speed" if reached is None else f"reaching {float(f'{reached:.2g}'):g}"
    canvas.text(f"{controls.speed:g} / s", room=gap, midbottom=centre)
    canvas.text(note, 10, theme.MUTED, room=gap, midtop=centre)
    return left


def draw_scrubber(canvas: Canvas, rect: Rect, controls: Controls, end: float) -> None:
    canvas.surface.fill(theme.PAPER, rect)
    track = rect.inflate(-canvas.px(40), 0)
    canvas.track(track, controls.frame.time / end if end else 1.0)

    def seek(pixel: tuple[int, int]) -> None:
        controls.playing = False
        controls.seek(end * share_along(track, pixel))

    canvas.mark(Spot("scrubber", rect.copy(), "Drag to move through the run", slide=seek))


def draw_footer(canvas: Canvas, rect: Rect, controls: Controls, recording: bool) -> None:
    frame, camera, mouse, px = controls.frame, controls.camera, canvas.mouse, canvas.px
    canvas.surface.fill(theme.PAPER, rect)
    flags = (
        f"zoom × {camera.zoom:.3g}" * (camera.zoom > 1),
        "edits not saved yet" * frame.unsaved,
        "● recording" * recording,
    )
    status = "  ·  ".join(filter(None, flags))
    taken = canvas.text(status, 12, theme.MUTED, midright=(rect.right - px(16), rect.centery))
    text, colour = frame.scenario.spec.description, theme.MUTED
    if mouse and camera.rect.collidepoint(mouse) and not controls.helping:
        text, colour = describe(frame, camera, mouse), theme.INK
    elif mouse and (spot := canvas.spot_at(mouse)) and spot.hint:
        text, colour = spot.hint, theme.INK
    canvas.text(text, 12, colour, room=taken.left - px(32), midleft=(px(16), rect.centery))
