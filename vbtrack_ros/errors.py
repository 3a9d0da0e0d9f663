"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A setting, file or array that cannot be used. The text is one line that names the cause."""
