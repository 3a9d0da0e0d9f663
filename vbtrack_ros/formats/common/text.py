"""Reads text files however an editor or spreadsheet saved them."""

import unicodedata
from pathlib import Path

from bs4.dammit import UnicodeDammit

from vbtrack_ros.errors import InputError


def read_text(path: Path) -> str:
    """Return a file's text with Unix line ends. It is Unicode, or else in the code page of Western Windows.

    Statistical detectors are of no use here: from the few accents among a table's numbers they often guess wrong, even
    for UTF-8.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252"]).unicode_markup or ""
    text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u2212", "-")
