"""Groups the points that are above the ground into the objects that move or have moved, with the help of the tracks."""

import math
from typing import NamedTuple

import numpy as np

from vbtrack_ros.kernels.core.arrays import NONE, Array, Flags, Floats, Ints
from vbtrack_ros.kernels.core.jit import inlined, kernel, no_alloc
from vbtrack_ros.kernels.extent.bodies import to_axes

from .ground import CLEARANCE
from .levelling import MAX_RANGE
from .views import FOLLOWED, KEPT, LASTED, MAX_HEIGHT, MOVED, UNKNOWN

CELL = 0.3  # m. Cells that touch are one cluster.
FAR = 18.0  # m. Beyond this they may be one cell apart, since the beams are.
SIDE = 2 * int(MAX_RANGE / CELL) + 8  # Of the grid.
# Of a cluster's samples, with those of the structure that it touches, for it to move.
LEAST_MOVED, LEAST_SHARE = 3, 0.25
CLAIM_MARGIN = 0.35  # m round a track's box, besides its position's std.
MAX_CLAIM_STD = 1.0  # m. A track that is less certain claims nothing.
# m and m/s. Two tracks in one cluster are one object if either is larger, and they move alike.
SMALL, SAME_SPEED = 1.5, 2.0


class Tracks(NamedTuple):
    """The b probable bodies in the level frame."""

    centre: Floats  # (b, 2)
    velocity: Floats  # (b, 2)
    std: Floats  # (b,) Of the position, on each axis.
    box: Floats  # (b, 3) Heading, length and width.
    has_course: Flags  # (b,) Its velocity gives its heading.
    is_mover: Flags  # (b,) It has been seen to travel.


class Groups(NamedTuple):
    """The g objects of a cloud of n points."""

    of_point: Ints  # (n,) Its object, or NONE.
    body: Ints  # (g,) The track that claims it, or NONE.
    moved: Floats  # (g,) How many of its samples have moved.
    share: Floats  # (g,) The part that they are of all.


class _Cells(NamedTuple):
    """The c cells that hold points."""

    grid: Array  # (SIDE * SIDE,) Each place's cell, or NONE.
    place: Ints  # (c,)
    votes: Floats  # (c, 4) Its samples, by their verdict.
    owner: Ints  # (c,) The track that claims it, or NONE.
    is_structure: Flags  # (c,)


@inlined
def _place_of(x: float, y: float) -> int:
    return int(x / CELL + SIDE // 2) * SIDE + int(y / CELL + SIDE // 2)


@inlined
def _middle(place: int) -> tuple[float, float]:
    return (place // SIDE - SIDE // 2 + 0.5) * CELL, (place % SIDE - SIDE // 2 + 0.5) * CELL


@kernel
def _claim(tracks: Tracks, cells: _Cells) -> None:
    """Give each cell to the nearest track whose box it is at, relative to how sure that track is."""
    least = np.full(len(cells.place), math.inf)
    for i in range(len(tracks.std)):
        (x, y), (yaw, length, width), margin = tracks.centre[i], tracks.box[i], CLAIM_MARGIN + tracks.std[i]
        reach, cosine, sine = math.hypot(length, width) / 2 + margin, math.cos(yaw), math.sin(yaw)
        if not (tracks.std[i] < MAX_CLAIM_STD and max(abs(x), abs(y)) + reach < MAX_RANGE):
            continue
        first, steps = _place_of(x - reach, y - reach), int(2 * reach / CELL) + 2
        for row in range(steps):
            for place in range(first + row * SIDE, first + row * SIDE + steps):
                c = cells.grid[place]
                if c == NONE:
                    continue
                cell_x, cell_y = _middle(place)
                along, across = to_axes(cosine, sine, cell_x - x, cell_y - y)
                outside = max(abs(along) - length / 2, abs(across) - width / 2)
                if outside < margin and outside + tracks.std[i] < least[c]:
                    cells.owner[c], least[c] = i, outside + tracks.std[i]


@no_alloc
def _flood(cells: _Cells, seed: int, is_visited: Flags, members: Ints) -> tuple[int, float]:
    """Write the cells of a cluster. Return their number, and the samples of the structure that it touches."""
    members[0], is_visited[seed], count, done, touched = seed, True, 1, 0, 0.0
    while done < count:
        place, done = cells.place[members[done]], done + 1
        x, y = _middle(place)
        reach, most = 1 + (x * x + y * y > FAR**2), 0.0
        for row in range(-reach, reach + 1):
            for other in cells.grid[place + row * SIDE - reach : place + row * SIDE + reach + 1]:
                if other != NONE and cells.is_structure[other]:
                    most = max(most, cells.votes[other, LASTED])
                elif other != NONE and not is_visited[other]:
                    members[count], is_visited[other], count = other, True, count + 1
        touched += most
    return count, touched


@inlined
def _is_part_of(tracks: Tracks, i: int, main: int) -> bool:
    """Tell whether track i, in the same cluster as the track `main`, is no object of its own."""
    apart = math.hypot(
        tracks.velocity[i, 0] - tracks.velocity[main, 0], tracks.velocity[i, 1] - tracks.velocity[main, 1]
    )
    return not tracks.is_mover[i] or (max(tracks.box[i, 1], tracks.box[main, 1]) > SMALL and apart < SAME_SPEED)


@kernel
def _cells_of(points: Floats, height: Floats, samples: Ints, verdict: Ints, tracks: Tracks) -> tuple[_Cells, Ints]:
    """Return the cells, and each point's or NONE."""
    grid, place, count = np.full(SIDE * SIDE, NONE, np.int32), np.empty(len(points), np.int64), 0
    cell = np.full(len(points), NONE)
    for j in range(len(points)):
        if CLEARANCE < height[j] < MAX_HEIGHT:
            at = _place_of(points[j, 0], points[j, 1])
            if grid[at] == NONE:
                grid[at], place[count], count = count, at, count + 1
            cell[j] = grid[at]
    cells = _Cells(grid, place[:count], np.zeros((count, 4)), np.full(count, NONE), np.empty(count, np.bool_))
    _claim(tracks, cells)
    for at, j in enumerate(samples):
        behind = UNKNOWN if cells.owner[cell[j]] == NONE else MOVED
        cells.votes[cell[j], behind if verdict[at] == FOLLOWED else verdict[at]] += 1.0
    for c, votes in enumerate(cells.votes):
        cells.is_structure[c] = votes[LASTED] > votes[MOVED] + votes[KEPT]
    return cells, cell


@kernel
def _free_long_bodies(cells: _Cells, tracks: Tracks) -> None:
    """Let no cell be structure in a cluster of which enough has moved, unless a small mover is what has.

    The side of a long body lasts in place while the body slides along it.
    """
    whole = _Cells(cells.grid, cells.place, cells.votes, cells.owner, np.zeros(len(cells.place), np.bool_))
    members, is_visited = np.empty_like(cells.place), whole.is_structure.copy()
    for seed in range(len(members)):
        if is_visited[seed] or not cells.votes[seed, MOVED]:
            continue
        size, moved, seen = _flood(whole, seed, is_visited, members)[0], 0.0, 0.0
        for c in members[:size]:
            i = cells.owner[c]
            moved += 0.0 if i != NONE and tracks.is_mover[i] and tracks.box[i, 1] < SMALL else cells.votes[c, MOVED]
            seen += cells.votes[c].sum()
        for c in members[: size if moved >= max(LEAST_SHARE * seen, LEAST_MOVED) else 0]:
            cells.is_structure[c] = False


@kernel
def group(points: Floats, height: Floats, samples: Ints, verdict: Ints, tracks: Tracks) -> Groups:
    """Return the objects among level points, given their heights and the `verdict` on some `samples` of them.

    Cells that have lasted are structure, and the others form clusters. A cluster is an object if enough of it has
    moved. Of any other cluster, the cells that a mover claims are that mover's, so it keeps them when it stops.
    """
    cells, cell = _cells_of(points, height, samples, verdict, tracks)
    _free_long_bodies(cells, tracks)
    count, found = len(cells.place), 0
    of_cell, of_track, body = np.full(count, NONE), np.full(len(tracks.std), NONE), np.empty(count, np.int64)
    moved, total, members, is_visited = (
        np.zeros(count),
        np.zeros(count),
        np.empty(count, np.int64),
        cells.is_structure.copy(),
    )
    for seed in range(count):
        if is_visited[seed]:
            continue
        size, touched = _flood(cells, seed, is_visited, members)
        in_motion, kept, seen, main, own = 0.0, 0.0, touched, NONE, NONE
        for c in members[:size]:
            in_motion, kept, seen = (
                in_motion + cells.votes[c, MOVED],
                kept + cells.votes[c, KEPT],
                seen + cells.votes[c].sum(),
            )
            i = cells.owner[c]  # The main track is the oldest, and a mover if there is one.
            if i != NONE and (main == NONE or (tracks.is_mover[i], -i) > (tracks.is_mover[main], -main)):
                main = i
        evidence = in_motion + kept * (main != NONE)
        moves = evidence >= max(LEAST_SHARE * seen, LEAST_MOVED if main == NONE else 1.0)
        for c in members[:size]:
            i = cells.owner[c]
            if moves and (i == NONE or _is_part_of(tracks, i, main)):
                i = main
            elif not moves and (i == NONE or not tracks.is_mover[i]):
                continue
            if (own if i == NONE else of_track[i]) == NONE:
                body[found], found = i, found + 1
                if i == NONE:
                    own = found - 1
                else:
                    of_track[i] = found - 1
            g = of_cell[c] = own if i == NONE else of_track[i]
            moved[g] += cells.votes[c, MOVED]
            total[g] += cells.votes[c].sum() + touched / size
    for j in range(len(cell)):
        cell[j] = NONE if cell[j] == NONE else of_cell[cell[j]]
    for g in range(found):
        total[g] = moved[g] / max(total[g], 1.0)
    return Groups(cell, body[:found], moved[:found], total[:found])
