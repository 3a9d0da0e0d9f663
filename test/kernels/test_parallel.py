"""Kernels are compiled ahead by worker processes, into a cache that can be carried to other machines."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from vbtrack_ros.kernels.core import jit

pytestmark = pytest.mark.skipif(not jit.COMPILED, reason="plain Python compiles nothing")

# A script with no guard of its main part, as users write them. It prints the reports, and what it compiled itself.
START = """
import json, sys
from vbtrack_ros import folders
from vbtrack_ros.formats.messages import cdr
from vbtrack_ros.kernels.core.parallel import prepare_kernels

exec(sys.argv[1])
reports = []
prepare_kernels([cdr.warm_up_reading], reports.append)
kernels = cdr.quaternion_headings, cdr.upright_boxes, cdr.read_boxes
assert cdr.upright_boxes(cdr.np.array([[5.0, 5, 0, 2, 4]])).tolist() == [[4, 3, 2, 4]]
print(json.dumps([reports, sum(len(kernel.stats.cache_misses) for kernel in kernels)]))
"""


def start(cache, before="", **variables):
    variables |= {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(cache.parent)}
    return subprocess.Popen([sys.executable, "-c", START, before], env=os.environ | variables, stdout=subprocess.PIPE)


def outcome(*arguments, **variables):
    with start(*arguments, **variables) as process:
        return json.loads(process.stdout.read())


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    cache = tmp_path_factory.mktemp("first") / "cache"
    return cache, outcome(cache)


def test_workers_compile_all_and_progress_runs_from_none_to_all(filled):
    reports, compiled_here = filled[1]
    assert compiled_here == 0
    assert [reports[0][:3], reports[-1][:3]] == [[0, 3, 0.0], [3, 3, 1.0]]


def test_a_cache_that_cannot_be_written_is_still_read(filled):
    read_only = (
        "folders.can_write = lambda folder, usual=folders.can_write: 'cache' not in folder.parts and usual(folder)"
    )
    assert outcome(filled[0], read_only) == [[], 0]


def test_code_for_another_processor_is_compiled_again_and_kept_beside_it(filled):
    assert outcome(filled[0], NUMBA_CPU_NAME="generic")[0][-1][:2] == [3, 3]
    assert outcome(filled[0], NUMBA_CPU_NAME="generic") == outcome(filled[0]) == [[], 0]


def test_with_no_workers_the_process_compiles_for_itself(tmp_path):
    assert outcome(tmp_path / "cache", "sys.executable = '/nowhere'") == [[], 3]


def test_workers_end_with_a_parent_that_is_killed(tmp_path):
    def is_running(child):
        stat = Path(f"/proc/{child}/stat")
        return stat.exists() and stat.read_text().rpartition(") ")[2][0] != "Z"

    busy = "import time; from vbtrack_ros.workers import in_processes; list(in_processes(time.sleep, [600], 1))"
    with start(tmp_path / "cache", busy) as parent:
        listed = Path(f"/proc/{parent.pid}/task/{parent.pid}/children")
        while not (children := listed.read_text().split()):
            time.sleep(0.05)
        time.sleep(2.0)
        parent.kill()
    deadline = time.monotonic() + 60
    while is_running(children[0]) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(children[0])
