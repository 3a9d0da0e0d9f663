import subprocess
import sys
from pathlib import Path

import pytest

CHECK = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from scenes import YARD, run, scene, settings_for
from vbtrack_ros.trackers.warm_up import warm_up

def loaded():
    return {(d.py_func.__qualname__, len(d.signatures)) for d in gc.get_objects() if isinstance(d, Dispatcher)}

settings = settings_for(YARD, tracker=sys.argv[1], output__lag=0.3, ghosts__share=0.1)
warm_up(settings, print)
before = loaded()
scans = scene(settings, 60)[1]
run(settings, scans[:40] + scans[41:43] + [scans[40]] + scans[43:])
sys.exit(str(loaded() - before) if loaded() != before else 0)
"""


@pytest.mark.parametrize("tracker", ["vb", "jpda", "gnn", "mht"])
def test_no_kernel_is_left_to_compile_when_real_scans_come(tracker):
    subprocess.run([sys.executable, "-c", CHECK, tracker], cwd=Path(__file__).parent, check=True)
