"""What lies over the panels: the help, and passing notices."""

from functools import partial

import pygame
from pygame import Rect

from viewer.controls import Controls
from viewer.draw import theme
from viewer.draw.canvas import Canvas, Spot

_LOOKING = {
    "Wheel, PgUp, PgDn": "zoom",
    "Drag, middle drag": "move the view",
    "F": "fit the lattice",
    "O": "outline the reserve",
    "Z": "chart another zone",
    "C": "draw another closure",
    "P": "screenshot",
    "F11": "full screen",
    "Q": "quit",
}
_LIVE = {
    "Run": {
        "Space": "run or pause",
        "→": "step",
        "+  −": "faster, slower",
        "R": "reset",
        "N": "new seed",
        "Shift R, N": "keeping your edits",
        "S": "save",
    },
    "Paint": {
        "1 … 9": "a species",
        "E": "empty",
        "B": "reserve",
        "X": "fished",
        "Right drag": "erase",
        "[  ]": "brush size",
        "Esc": "stop painting",
    },
    "Look": _LOOKING,
}
_FILE = {
    "Play": {"Space": "play or pause", "←  →": "step", "+  −": "faster, slower", "R": "rewind"},
    "Look": _LOOKING,
}
_PROMISE = "Resetting or quitting saves a run that you have edited."


def draw_help(canvas: Canvas, controls: Controls) -> None:
    window, px = canvas.surface.get_rect(), canvas.px
    canvas.surface.fill((150, 150, 150), special_flags=pygame.BLEND_RGB_MULT)
    groups = _LIVE if controls.session else _FILE
    size = 13 if window.width >= px(940) else 11
    indents = [max(canvas.width_of(key, size, True) for key in keys) for keys in groups.values()]
    widths = [
        indent + max(canvas.width_of(text, size) for text in keys.values()) + px(2.8 * size)
        for indent, keys in zip(indents, groups.values(), strict=True)
    ]
    card = Rect(0, 0, sum(widths) + px(30), px(336))
    card.center = window.center
    pygame.draw.rect(canvas.surface, theme.PAPER, card, border_radius=px(10))
    left = card.left + px(26)
    canvas.text("Keys and mouse", 17, bold=True, topleft=(left, card.top + px(22)))
    if controls.session:
        canvas.text(_PROMISE, 11, theme.MUTED, midleft=(left, card.bottom - px(26)))
    for (title, keys), indent, width in zip(groups.items(), indents, widths, strict=True):
        canvas.heading(title, (left, card.top + px(72)))
        for index, (key, text) in enumerate(keys.items()):
            y = card.top + px(98 + 25 * index)
            canvas.text(key, size, theme.ACCENT, True, midleft=(left, y))
            canvas.text(text, size, midleft=(left + indent + px(12), y))
        left += width
    canvas.mark(Spot("help", window, click=partial(setattr, controls, "helping", False)))


def draw_notice(canvas: Canvas, above: Rect, notice: str) -> None:
    width = min(canvas.width_of(notice), above.width - canvas.px(64))
    box = Rect(0, 0, width + canvas.px(32), canvas.px(36))
    box.midbottom = above.centerx, above.top - canvas.px(44)
    canvas.box(box, theme.INK, None, 8)
    canvas.text(notice, 13, theme.PAPER, room=width, center=box.center)
