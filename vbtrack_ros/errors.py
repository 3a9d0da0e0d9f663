"""The one exception that users are meant to see, and how their own text is shown to them."""


class InputError(ValueError):
    """A setting, file or array that cannot be used. The text is one line that names the cause."""


def printable(text: str) -> str:
    """Return a line with its control characters spelt out, so that no name in it can forge a line or an escape code."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
