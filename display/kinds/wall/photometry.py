"""Photometric calibration: each projector's light, and a white and black that all can reach.

The logarithm of the dots' brightness is fitted with a polynomial over each image, less a loss for
each reflection that all projectors share. The blend map dims each projector to its own dimmest part
on the screen. The wall's white is the brightest that every part can give, and its black is the
highest black level anywhere.
"""

from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .geometry import ScreenMapping
from .measurements import MeasuredLight, Measurement
from .optics import Mirrors
from .patterns import GREYS, Dots
from .photographs import pixel_areas
from .polynomials import PolynomialFit, common_step, fit_polynomial
from .settings import WallSettings

_TOLERANCE = 0.01  # A dot within this fraction of the fit is never an outlier.
_MIN_DEGREE = 4  # A lens darkens its corners more than a parabola can, and few dots are there.
_RESPONSE_STEPS = 16


class Photometry(NamedTuple):
    """The result of the photometric fit."""

    tables: list[dict[str, Any]]
    """Each projector's `gain`, `black` and `response`."""
    blend: Array
    """(projectors, nodes, 3): the factors that make each projector's light uniform."""
    black: float
    reflectance: float
    errors: list[Array]
    """For each projector, the leave-one-out relative error of each dot's brightness."""


class _BrightnessSamples(NamedTuple):
    """One projector's brightness at n dots, with the number of reflections on the way to each."""

    uv: Array
    logarithms: Array
    """(n, 3): the logarithm of the light between black and white."""
    reflections: Array

    def fit(self, loss: float) -> PolynomialFit:
        """Fit the brightness before the mirrors. `loss` is the logarithm of their reflectance."""
        unmirrored = self.logarithms - loss * self.reflections[:, None]
        return fit_polynomial(self.uv, unmirrored, _TOLERANCE, _MIN_DEGREE)


def fit_photometry(
    wall: WallSettings,
    measurements: list[Measurement],
    mappings: list[ScreenMapping],
    mirrors: Mirrors,
    nodes: Array,
) -> Photometry:
    """Fit all projectors' light. The blend maps are evaluated at (n, 2) `nodes` from 0 to 1."""
    lights = [one.light for one in measurements if one.light]
    samples = [_samples(*own, mirrors) for own in zip(measurements, lights, mappings, strict=True)]
    loss = _mirror_loss(samples)
    fits = [own.fit(loss) for own in samples]
    steps = np.exp([fit.polynomial(nodes) for fit in fits])
    blacks = np.array([light.black for light in lights])[:, None] * steps

    places = np.array([mapping.to_screen(nodes * wall.size) for mapping in mappings])
    seen = np.abs(places[..., 1]) <= wall.screen[1] / 2
    seen &= wall.mirrors | (np.abs(places[..., 0]) <= wall.screen[0] / 2)
    passed = np.exp(loss * np.abs(mirrors.fold_of(places[..., :1])))
    whites = ((blacks + steps) * passed)[seen]
    white = whites.mean(axis=0) * (whites / whites.mean(axis=0)).min()  # The mean colour, dimmed.

    dimmest = np.where(seen[..., None], steps, steps.max()).min(axis=1)
    tables = [
        _table(light, own / white, wall.gamma) for light, own in zip(lights, dimmest, strict=True)
    ]
    black = float(((blacks * passed)[seen] / white).max())
    errors = [fit.errors / np.sqrt(3) for fit in fits]
    return Photometry(tables, dimmest[:, None] / steps, black, float(np.exp(loss)), errors)


def _samples(
    own: Measurement, light: MeasuredLight, mapping: ScreenMapping, mirrors: Mirrors
) -> _BrightnessSamples:
    """Collect a projector's samples, without outliers and dots that are only partly reflected."""
    side, x = Dots.for_size(mapping.size).side, mapping.unfolded[:, 0]
    margin = side * np.sqrt(pixel_areas(mapping.to_screen, mapping.pixels))
    kept = mapping.warp.kept & (mirrors.fold_of(x - margin) == mirrors.fold_of(x + margin))
    pixels = mapping.pixels[kept]
    brightness = light.fluxes[own.on_screen][kept] / pixel_areas(mapping.to_screen, pixels)[:, None]
    reflections = np.abs(mirrors.fold_of(mapping.unfolded[kept, 0])).astype(float)
    return _BrightnessSamples(pixels / mapping.size, np.log(brightness.clip(1e-12)), reflections)


def _mirror_loss(samples: list[_BrightnessSamples]) -> float:
    """Estimate the logarithm of the reflectance, from the step in brightness at the mirrors."""
    first = [(own.uv, 3, own.logarithms.mean(axis=1), own.reflections) for own in samples]
    loss = common_step(first)
    for _ in range(2):
        sets = []
        for own in samples:
            fit = own.fit(loss)
            uv, logarithms, reflections = (part[fit.kept] for part in own)
            sets.append((uv, fit.polynomial.degree, logarithms.mean(axis=1), reflections))
        loss = float(np.clip(common_step(sets), np.log(0.1), 0))
    return loss


def _table(light: MeasuredLight, step: Array, gamma: float) -> dict[str, Any]:
    """Return the `gain`, `black` and `response` for a projector's table in the profile.

    `step` is its (3,) range from black to white, in units of the wall's white.
    """
    interpolate = require("scipy.interpolate", extra="calibration", purpose="Calibrating a wall")
    greys = np.maximum.accumulate(light.greys.clip(0, 1))
    curve = interpolate.PchipInterpolator(np.divide(GREYS, 255), greys ** (1 / gamma))
    response = curve(np.linspace(0, 1, _RESPONSE_STEPS + 1)).clip(0, 1) ** gamma
    return {
        "gain": (step * (1 + light.black)).round(5),
        "black": (step * light.black).round(6),
        "response": response.T.round(6),
    }
