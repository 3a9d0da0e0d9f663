"""`vbtrack replay` of many recordings into a folder: here, in several processes, or on a Dask cluster."""

import argparse
import dataclasses
import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.formats.messages.cdr import warm_up_reading
from vbtrack_ros.formats.messages.topics import configured_kinds
from vbtrack_ros.formats.recordings import files_of, fingerprint
from vbtrack_ros.formats.settings_file import load_settings
from vbtrack_ros.settings.settings import Settings
from vbtrack_ros.stopping import on_stop, uninterrupted
from vbtrack_ros.workers import in_processes

from .inputs import load_kernels, settings_for
from .replay import replay
from .terminal import progress, say

SCHEDULER_TIMEOUT = 10  # s for a Dask scheduler to answer. A wrong address should not keep the user waiting longer.


@dataclasses.dataclass(frozen=True)
class Job:
    """The replay of one recording. Its paths are absolute, since a worker may have another working directory."""

    source: Path
    output: Path
    settings: Settings
    extras: tuple[str, ...]
    force: bool
    digest: str  # Of the input and the settings, as they were before the replay.

    @property
    def log(self) -> Path:
        """The log file, which holds the `heading` and then the lines that the replay printed."""
        return self.output.with_name(self.output.name + ".log")

    def heading(self) -> str:
        """Return the log's first lines, which name the input and hash it with the settings, for a rerun to skip."""
        return f"input: {printable(str(self.source))}\ninput and settings: {self.digest}\n"

    def is_done(self) -> bool:
        """Tell whether the output exists and was made from this input with these settings."""
        with suppress(OSError):
            return self.log.read_bytes().startswith(os.fsencode(self.heading())) and self.output.exists()
        return False


def _digest(source: Path, settings: Settings, extras: Sequence[str]) -> str:
    changed = [file.stat().st_mtime_ns for file in files_of(source)]
    return hashlib.sha256(repr((fingerprint(source, settings), changed, sorted(extras))).encode()).hexdigest()[:16]


def _inode(path: Path) -> int | None:
    """Return the number that tells a file from one that has replaced it, or None if there is no file."""
    try:
        return path.stat().st_ino
    except OSError:
        return None


def run_job(job: Job) -> tuple[bool, list[str]]:
    """Replay one recording and write its log. Return whether that succeeded, and the lines that the replay printed."""
    lines: list[str] = []
    old_output = _inode(job.output)
    is_new, done = old_output is None, True
    if not is_new and not job.force:
        return False, [f"error: {job.output} is from another input or other settings; pass --force to replace it"]

    def write_log() -> None:
        with uninterrupted():
            job.log.parent.mkdir(parents=True, exist_ok=True)
            job.log.write_bytes(os.fsencode(job.heading() + "".join(printable(line) + "\n" for line in lines)))

    def match_log_to_output() -> None:
        if _inode(job.output) != old_output:
            write_log()
        elif is_new:
            job.log.unlink(missing_ok=True)

    with on_stop(match_log_to_output):
        try:
            if is_new:  # Else the log must go on describing the old output until that is replaced.
                write_log()
            replay(job.source, job.output, job.settings, extras=job.extras, force=job.force, tell=lines.append)
        except Exception as error:  # A failure in one recording must not stop the others.
            lines.append(f"error: {error if isinstance(error, InputError | OSError) else repr(error)}")
            done = False
        if is_new or done:
            with suppress(OSError):
                write_log()
    return done, lines


def _outputs(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """Name outputs after their inputs. Where names repeat, the folders that tell them apart are kept."""
    paths = [source.parent if source.name == "metadata.yaml" else source for source in sources]
    names = [path.name if path.is_dir() else path.stem for path in paths]
    if len(set(names)) < len(names):
        common = os.path.commonpath([path.parent for path in paths])
        names = [str(path.parent.relative_to(common) / name) for path, name in zip(paths, names, strict=True)]
    counts = Counter(names)
    names = [name + path.suffix if counts[name] > 1 else name for path, name in zip(paths, names, strict=True)]
    return [folder / f"{name}.{suffix}" for name in names]


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'vbtrack_ros[cluster]'") from None
    try:
        client = Client(address, timeout=SCHEDULER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            say("the cluster has no workers yet; waiting for some")
        yield client.get_executor(pure=False)


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, tuple[bool, list[str]] | BaseException]]:
    """Yield each job as it ends on a Dask cluster, with its result or its worker's error."""
    with _cluster(address) as executor:
        futures = {executor.submit(run_job, job): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()


def _results(jobs: Sequence[Job], count: int, scheduler: str | None) -> Iterator[tuple[Job, bool, list[str]]]:
    """Run the jobs in workers, and yield each as it ends, with whether it succeeded and what it printed.

    A job whose process died is tried once more by itself, since it may only have run out of memory beside the others.
    """
    retries = []
    for job, result in _on_cluster(jobs, scheduler) if scheduler else in_processes(run_job, jobs, count):
        if isinstance(result, ChildProcessError) and len(jobs) > 1:
            retries.append(job)
        elif isinstance(result, BaseException):
            yield job, False, [f"error: its worker failed: {result!r}"]
        else:
            yield job, *result
    for job in retries:
        if job.is_done() and not job.force:
            yield job, True, ["done"]
        else:
            yield from _results([job], 1, None)


def replay_many(given: argparse.Namespace, overrides: Mapping[str, Any]) -> int:
    """Replay every input that is not done yet, and return the exit code."""
    if given.assignments:
        raise InputError("--assignments takes one input and one output file")
    if given.output.is_file() or (given.output.suffix and not given.output.is_dir()):
        raise InputError(f"the output must be a folder, not {given.output}; --format chooses the kind of file")
    usual, jobs, failed = load_settings(given.config, overrides), [], 0
    sources = list(dict.fromkeys(path.resolve() for path in given.inputs))
    for source, output in zip(sources, _outputs(sources, given.output.resolve(), given.format or "csv"), strict=True):
        if output in sources:
            raise InputError(f"the output {output} would replace an input")
        settings = usual
        with suppress(InputError):  # The job's replay will raise the same error, and log it.
            settings = settings_for(source, given.config, overrides, lambda _: None)
        jobs.append(
            Job(source, output, settings, tuple(given.extras), given.force, _digest(source, settings, given.extras))
        )
    due = [job for job in jobs if given.force or not job.is_done()]
    count, finished = min(given.jobs or 1, len(due)), 0
    if not given.scheduler:  # Workers then load the kernels, and do not each compile them.
        for job in {job.settings.space: job for job in due}.values():
            load_kernels(job.settings, say, configured_kinds(job.settings), [warm_up_reading])
    here = count <= 1 and not given.scheduler
    results = ((job, *run_job(job)) for job in due) if here else _results(due, count, given.scheduler)
    for job, done, lines in progress(results, len(due), "recordings"):
        warnings = sum(line.startswith("warning") for line in lines)
        note = f"; {warnings} warning{'s' if warnings > 1 else ''} in its log" if warnings else ""
        say(f"{job.source}: {lines[-1]}{note}")
        finished, failed = finished + done, failed + (not done)
    say(f"{finished} replayed, {len(jobs) - len(due)} done before, {failed} failed")
    return 1 if failed else 0
