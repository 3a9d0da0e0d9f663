"""Runs `vbtrack replay` and reads what it wrote."""

import csv

from vbtrack_ros.cli.main import main


def replay(source, output, *settings, flags=()):
    """Return the exit code."""
    return main(["replay", str(source), "-o", str(output), *flags, *(f"-p{setting}" for setting in settings)])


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
