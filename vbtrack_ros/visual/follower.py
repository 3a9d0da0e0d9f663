"""Follows a box from image to image (section 6.2), detects when the target is lost, and searches for it again.

The state is the box's centre and the logarithms of its width and height. A "size" is the square root of the box's area.
A "match" is the weighted mean of the similarities in colour and edges, which is 1 at best. The "usual match" is its
running mean while the target is found, and a "level" is a match divided by that.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import expit

from vbtrack_ros.errors import InputError
from vbtrack_ros.kernels.core.arrays import Array, Floats
from vbtrack_ros.kernels.core.parallel import Progress, prepare_kernels
from vbtrack_ros.kernels.sensing.boxes import sound_boxes

from .appearance import Appearance, ColourGrid, View, grown
from .settings import FollowSettings
from .variational import Dynamics, LogLikelihood, VariationalFilter

FOUND = 0.5  # A lower confidence means that the target is lost.
MIN_SIDE = 2.0  # Pixels. A smaller box has no inner structure to match.
DEGREES = 4.0  # Of the Wishart prior. The fewest that four dimensions allow, which gives the heaviest tails.
SCATTER = 0.05  # Sizes. The prior standard deviation of the samples' positions around their mean.
ASPECT_STD = 0.25  # Of the log aspect ratio around the first box's.

USUAL_MATCH_LIMITS = (0.42, 0.64)  # The usual match stays within these, so that it cannot adapt to a wrong target.
USUAL_MATCH_RATE = 0.05  # Weight of each image in the usual match.
SEARCH_LEVEL = 0.8  # Below this level, the update is also tried from other places.
REACQUIRE_LEVEL = 0.8  # A target that was lost, or has jumped, counts as found above this level.
KEEP_LEVEL = 0.58  # A target that was found in the last image stays found down to this level.
GUESS_LEVEL = 0.45  # The guessed box of a lost target follows the best match only above this level.
REACQUIRE_AFTER = 2  # Missed images over which the level needed rises from KEEP_LEVEL to REACQUIRE_LEVEL.
MAX_STEP = 1.5  # Sizes. A longer move between two images is a jump.
CONFIDENCE_SCALE = 0.07  # The change in level that multiplies the odds of the confidence by e.
MIN_COLOUR = 0.15  # A box with a lower Bhattacharyya coefficient does not hold the target.
RELIGHTING_PENALTY = 0.2  # Subtracted from a match in hues and edges when it replaces the full one, as it proves less.

SEARCH_GRID = np.stack(np.meshgrid(*2 * [np.linspace(-0.5, 0.5, 11)]), axis=-1).reshape(-1, 2)  # Unit square.
FAR_GRID_REACH = 0.6  # Extent of the grid around the best place by colour, relative to that around the last box.
PROMISING = 0.75  # A start is refined only if it has this fraction of REACQUIRE_LEVEL, since refining gains little.
SWITCH_MARGIN = 0.05  # The gain in level for which a search result replaces the update. Less could be noise.
FAR_SAMPLES = 400  # Random places that the wide search compares by colour alone.
FAR_CELLS, FAR_GRID = 12, 200  # Its colour samples along a side of the box, and at most along a side of its area.
FAR_REACH = 2.5  # Sizes. Its reach at first, which grows by half of this with each missed image.
FAR_SCALE, MAX_FAR_SCALE = 0.015, 0.3  # Standard deviation of a lost target's log size: per missed image, and at most.


class Sighting(NamedTuple):
    """Where the target is in one image. If it is lost, the box is a guess."""

    box: Floats
    confidence: float

    @property
    def found(self) -> bool:
        """Whether the box can be relied on."""
        return self.confidence >= FOUND


class Filter(Protocol):
    """Sequential estimation under `Dynamics`."""

    def step(self, dynamics: Dynamics, log_likelihood: LogLikelihood) -> Floats:
        """Take in one observation, and return the estimate of the state."""


class _Fit(NamedTuple):
    """The outcome of one update."""

    state: Floats
    match: float
    filter: Filter
    view: View


def _boxes(states: Floats) -> Floats:
    """Convert states to boxes of left, top, width and height."""
    size = np.exp(states[..., 2:])
    return np.concatenate((states[..., :2] - size / 2, size), axis=-1)


def _covariance(position_std: float, scale_std: float) -> Floats:
    """Return a (4, 4) covariance of the state in which width and height mostly change together.

    The standard deviation of the log aspect ratio is half that of the log area.
    """
    scale = max(scale_std, 1e-6) ** 2
    covariance = np.diag([position_std**2, position_std**2, 1.25 * scale, 1.25 * scale])
    covariance[2, 3] = covariance[3, 2] = 0.75 * scale
    return covariance


def check_box(box: Sequence[float] | Floats) -> Floats:
    """Return a box as an array. Raise `InputError` unless it is finite and large enough."""
    given = np.array(box, float)
    if not sound_boxes(given[None])[0] or given[2:].min() < MIN_SIDE:
        raise InputError(f"the box {_as_text(given)} must be finite, and at least {MIN_SIDE:g} pixels wide and high")
    return given


def _as_text(box: Floats) -> str:
    return ",".join(f"{value:g}" for value in box)


def _initial_box(box: Floats, image: Array) -> Floats:
    """Return the box to start from: as given, or its visible part if that is less than half."""
    height, width = image.shape[:2]
    corner = box[:2].clip(min=0)
    size = np.minimum(box[:2] + box[2:], (width, height)) - corner
    if size.min() < MIN_SIDE:
        raise InputError(
            f"the box {_as_text(box)} (left, top, width, height) lies outside the image of {width} x {height} pixels"
        )
    return box if 2 * size.prod() >= box[2:].prod() else np.concatenate((corner, size))


class Follower:
    """Follows the object in a box of a first image through later images, which are (h, w, 3) RGB bytes.

    Attributes:
        sighting: The result for the latest image.
    """

    def __init__(
        self,
        image: Array,
        box: Sequence[float] | Floats,
        settings: FollowSettings,
        make_filter: Callable[[Floats, Floats, int, int, np.random.Generator], Filter] = VariationalFilter,
    ) -> None:
        image, start = np.require(image, np.uint8, ("C", "W")), _initial_box(check_box(box), image)
        self._settings, self._make_filter, self._random = settings, make_filter, np.random.default_rng(settings.seed)
        self._sharpness = settings.colour_weight + settings.edge_weight
        self._appearance = Appearance(View(image, start), start)
        self._extent = np.array(image.shape[1::-1], float)
        self._state = np.concatenate((start[:2] + start[2:] / 2, np.log(start[2:])))
        self._aspect, self._filter = self._state[2] - self._state[3], self._filter_at(self._state)
        self._usual, self._missed = sum(USUAL_MATCH_LIMITS) / 2, 0
        self.sighting = Sighting(start, 1.0)

    def update(self, image: Array) -> Sighting:
        """Find the target in the next image."""
        image = np.require(image, np.uint8, ("C", "W"))
        self._resize(np.array(image.shape[1::-1], float))
        fit = self._fit(self._filter, View(image, _boxes(self._state)))
        if self._settings.search and fit.match < SEARCH_LEVEL * self._usual:
            fit = self._search(image, fit)
        level, colour = self._level_and_colour(fit)
        needed = KEEP_LEVEL + (REACQUIRE_LEVEL - KEEP_LEVEL) * min(self._missed / REACQUIRE_AFTER, 1)
        confidence = float(expit(min(level - needed, colour - MIN_COLOUR) / CONFIDENCE_SCALE))
        if confidence >= FOUND:
            self._state, self._filter, self._missed = fit.state, fit.filter, 0
            self._usual = min(
                max(self._usual + USUAL_MATCH_RATE * (fit.match - self._usual), USUAL_MATCH_LIMITS[0]),
                USUAL_MATCH_LIMITS[1],
            )
            self._appearance.learn(fit.view, _boxes(fit.state), self._settings.learning_rate)
        else:
            if level > GUESS_LEVEL and colour > MIN_COLOUR / 2:
                self._state = np.concatenate((fit.state[:2], self._state[2:]))
            self._filter, self._missed = self._filter_at(self._state), self._missed + 1
        self.sighting = Sighting(_boxes(self._state), confidence)
        return self.sighting

    def _size(self) -> float:
        return math.exp(self._state[2:].mean())

    def _filter_at(self, state: Floats) -> Filter:
        settings = self._settings
        return self._make_filter(state, np.zeros((4, 4)), settings.particles, settings.iterations, self._random)

    def _resize(self, extent: Floats) -> None:
        """Rescale the state if the image's size has changed."""
        ratio = extent / self._extent
        if (ratio != 1).any():
            self._state = np.concatenate((self._state[:2] * ratio, self._state[2:] + np.log(ratio)))
            self._aspect += math.log(ratio[0] / ratio[1])
            self._extent, self._filter = extent, self._filter_at(self._state)

    def _match(self, view: View, states: Floats) -> Floats:
        """Return the weighted mean of the matches in colour and in edges."""
        boxes, settings, total = _boxes(states), self._settings, np.zeros(len(states))
        if settings.colour_weight:
            total += settings.colour_weight * self._appearance.colour_match(view, boxes)[1]
        if settings.edge_weight:
            total += settings.edge_weight * self._appearance.edge_match(view, boxes)
        return total / self._sharpness

    def _level_and_colour(self, fit: _Fit) -> tuple[float, float]:
        """Return a fit's level and its colour similarity.

        If the colours match poorly, as after a change of lighting, the match in hues and edges may replace both.
        """
        box, match, colour = _boxes(fit.state), fit.match, 1.0
        if self._settings.colour_weight:
            colour = self._appearance.colour_match(fit.view, box[None])[0][0]
        if self._settings.edge_weight and colour < 3 * MIN_COLOUR:  # The light may have changed.
            hues, edges = self._appearance.hue_match(fit.view, box), self._appearance.edge_match(fit.view, box[None])[0]
            match, colour = (max(value, min(hues, edges) - RELIGHTING_PENALTY) for value in (match, colour))
        return match / self._usual, colour

    def _bounded(self, states: Floats) -> Floats:
        """Clip states so that the centre is in the image and each side is from `MIN_SIDE` to twice the image's."""
        low, high = (0, 0, *2 * [math.log(MIN_SIDE)]), np.concatenate((self._extent, np.log(2 * self._extent)))
        return np.minimum(np.maximum(states, low), high)

    def _fit(self, estimator: Filter, view: View) -> _Fit:
        """Run one variational update of a filter on an image's view."""

        def log_likelihood(states: Floats) -> Floats:
            bounded, stretch = self._bounded(states), (states[:, 2] - states[:, 3] - self._aspect) / ASPECT_STD
            return self._sharpness * self._match(view, bounded) - stretch**2 / 2 - abs(states - bounded).sum(axis=1)

        settings, size = self._settings, self._size()
        drift = _covariance(settings.position_std * size, settings.scale_std)
        scatter = _covariance(SCATTER * size, settings.scale_std / 2)
        state = self._bounded(estimator.step(Dynamics(drift, DEGREES, (DEGREES + 1) * scatter), log_likelihood))
        return _Fit(state, self._match(view, state[None])[0], estimator, view)

    def _search(self, image: Array, fit: _Fit) -> _Fit:
        """Repeat the update from the best start near the last box or near the best colours; keep the better fit."""
        starts = []
        far = self._by_colour(image)
        for view, centre, reach in (fit.view, self._state, 1.0), (View(image, _boxes(far)), far, FAR_GRID_REACH):
            states = np.tile(centre, (len(SEARCH_GRID), 1))
            states[:, :2] += reach * SEARCH_GRID * (np.exp(centre[2:]) + math.exp(centre[2:].mean()))
            matches = self._match(view, states)
            starts.append((matches.max(), states[matches.argmax()]))
        match, start = max(starts, key=lambda entry: entry[0])
        if match < max(fit.match, PROMISING * REACQUIRE_LEVEL * self._usual):
            return fit
        other = self._fit(self._filter_at(start), View(image, _boxes(start)))
        jump = math.dist(other.state[:2], self._state[:2]) / self._size()
        needed = max(
            fit.match + SWITCH_MARGIN * self._usual, (REACQUIRE_LEVEL if jump > MAX_STEP else KEEP_LEVEL) * self._usual
        )
        return other if other.match > needed else fit

    def _by_colour(self, image: Array) -> Floats:
        """Return the state whose colours match best among random ones. Their area grows while the target is lost."""
        reach = FAR_REACH * self._size() * (1 + self._missed / 2)
        low, high = (self._state[:2] - reach).clip(min=0), np.minimum(self._state[:2] + reach, self._extent)
        area = grown(np.concatenate((low, high - low)), np.exp(self._state[2:]))
        across, down = np.minimum(FAR_CELLS * area[2:] / np.exp(self._state[2:]), FAR_GRID).astype(int).tolist()
        spread = min(FAR_SCALE * self._missed, MAX_FAR_SCALE) if self._settings.scale_std else 0.0
        growth = spread * self._random.standard_normal()
        sizes = np.tile(self._state[2:] + growth, (FAR_SAMPLES, 1))
        states = self._bounded(np.hstack((self._random.uniform(low, high, (FAR_SAMPLES, 2)), sizes)))
        return states[self._appearance.colour_match(ColourGrid(image, area, across, down), _boxes(states))[1].argmax()]


def _follow_in_black() -> None:
    image = np.zeros((16, 16, 3), np.uint8)
    Follower(image, (4, 4, 8, 8), FollowSettings()).update(image)


def warm_up(report: Callable[[Progress], None]) -> None:
    """Load the kernels. Compiling is reported."""
    prepare_kernels([_follow_in_black], report)
