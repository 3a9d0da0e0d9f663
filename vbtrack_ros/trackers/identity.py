"""Which id each track is published under.

Several tracks can be rival accounts of one object, such as one begun at its first detection and
one at its second, or a lost track and a newborn. They claim the same detections, so at most one
is true. Such tracks share an id, and the object keeps it whichever account wins.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..kernels.arrays import NONE, Floats, Ints
from .table import Records

EXCLUSIVE = 1.1  # Tracks whose existence sums to more than this are not rivals but different objects.


class Ids(Iterator[int]):
    """Counts up from 1."""

    def __init__(self) -> None:
        self.next = 1

    def __next__(self) -> int:
        self.next += 1
        return self.next - 1


def assign_ids(
    records: Records, tracks: Ints, existence: Floats, held: Ints, owner: Ints, fresh: Iterator[int]
) -> None:
    """Give an id to each of `tracks`, and mark the detections that they hold.

    Args:
        records: Updated in place.
        tracks: (n,) Rows of the tracks that are worth an id, oldest first.
        existence: (n,)
        held: (n, K) The detection that each more likely than not has in each scan; NONE where it has none.
        owner: (M,) The id that each detection was last published under; updated in place.
        fresh: Ids never used.
    """
    ids, firm, strength = records.id[tracks].tolist(), records.firm[tracks].tolist(), existence.tolist()
    total: defaultdict[int, float] = defaultdict(float)
    # Tracks that have been firm choose first, so a newcomer never displaces one.
    for row in sorted(range(len(ids)), key=lambda row: not firm[row]):
        wishes = [ids[row]]
        if not firm[row]:
            wishes = sorted({ids[row], *owner[held[row][held[row] != NONE]].tolist()})
        for wish in wishes:
            if wish != NONE and total[wish] + strength[row] <= EXCLUSIVE:
                break
        else:
            wish = next(fresh)
        ids[row] = wish
        total[wish] += strength[row]
    records.id[tracks] = ids
    records.firm[tracks] |= existence >= 0.5
    weakest_first = existence.argsort(kind="stable")
    rows, scans = np.nonzero(held[weakest_first] != NONE)
    owner[held[weakest_first[rows], scans]] = records.id[tracks[weakest_first[rows]]]
