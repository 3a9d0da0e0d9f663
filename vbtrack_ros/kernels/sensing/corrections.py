"""Writes what is known of a sensor's mount and clock into its detections."""

from vbtrack_ros.kernels.core.arrays import NONE, Detections, Floats, Ints
from vbtrack_ros.kernels.core.jit import no_alloc, scratch
from vbtrack_ros.kernels.estimation.attribute_row import PERSISTENT


@no_alloc
def add_mount_uncertainty(
    detections: Detections, located: int, origin: Floats, ahead: complex, covariance: Floats, measured: Floats
) -> float:
    """Add J C J' to the noise and the bias of each position, and return the largest variance added.

    C is the `covariance` of the mount's errors ahead, to the left and in yaw, and J is how those move a position.
    """
    jacobian, largest = scratch((2, 3)), 0.0
    for j in range(located):
        offset = complex(detections.position[j, 0] - origin[0], detections.position[j, 1] - origin[1])
        for error, shift in enumerate((ahead, 1j * ahead, 1j * offset)):
            jacobian[0, error], jacobian[1, error] = shift.real, shift.imag
        for a in range(2):
            for b in range(a + 1):
                added = 0.0
                for p in range(3):
                    for q in range(3):
                        added += jacobian[a, p] * covariance[p, q] * jacobian[b, q]
                detections.covariance[j, a, b] = detections.covariance[j, b, a] = detections.covariance[j, a, b] + added
                measured[j, PERSISTENT + a + b] += added
                largest = max(largest, added)
    return largest


@no_alloc
def move_on(detections: Detections, body: Ints, states: Floats, dt: float) -> None:
    """Move each detection by dt times the velocity of its `body`, a row of `states`. A bearing's ray moves with it."""
    d = detections.position.shape[1]
    for j, i in enumerate(body):
        if i != NONE:
            for a in range(d):
                detections.position[j, a] += dt * states[i, d + a]
