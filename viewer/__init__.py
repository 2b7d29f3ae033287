"""The live window.

A `Session` or a `Replay` makes frames on the `Runner`'s thread. `Controls` holds what the user has
chosen, `inputs` changes it, and `draw` shows it.

Internal: only `refugia` is public API.
"""

import os

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")  # its banner would spoil --json
