"""Runs `vbtrack replay` and reads what it wrote."""

import csv
import json

from vbtrack_ros.cli.main import main


def vbtrack(*words):
    """Return the exit code."""
    return main(list(map(str, words)))


def flags_for(settings):
    return [f"-p{name}:={value}" for name, value in settings.items()]


def scores(capsys, *words):
    """Return what `vbtrack evaluate` says of one file of tracks."""
    capsys.readouterr()
    assert vbtrack("evaluate", *words, "--json") == 0
    (found,) = json.loads(capsys.readouterr().out)["results"].values()
    return found


def replay(source, output, *settings, flags=()):
    """Return the exit code."""
    return vbtrack("replay", source, "-o", output, *flags, *(f"-p{setting}" for setting in settings))


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def last_block(path):
    """Return the rows of the last output, in order of y."""
    table = rows(path)
    return sorted((row for row in table if row["time"] == table[-1]["time"]), key=lambda row: float(row["y"]))


def numbers(row, *names):
    return [float(row[name]) for name in names]


def refusal(capsys):
    """Return the error, which must be one line and the last."""
    lines = capsys.readouterr().err.splitlines()
    assert [line for line in lines if "error" in line] == lines[-1:]
    return lines[-1]
