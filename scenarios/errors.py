"""The one exception for mistakes in what a user gave us."""


class InputError(ValueError):
    """Its message names the key or file, the value, the line where there is one, and the mend."""
