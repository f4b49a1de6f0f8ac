"""Fitting each projector's light, and the white and black that all of them can reach."""

from typing import Any, NamedTuple

import numpy as np

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.extras import require

from .geometry import Landing
from .measurements import Light, Measurement
from .optics import Mirrors
from .patterns import GREYS, Dots
from .photographs import pixel_areas
from .polynomials import Fit, common_step, fit_polynomial
from .settings import WallSettings

_TOLERANCE = 0.01  # A dot within this share of the fit is never set aside.
_LEAST_DEGREE = 4  # A lens darkens its corners more than a parabola can, and few dots are there.
_RESPONSE_STEPS = 16


class Photometry(NamedTuple):
    tables: list[dict[str, Any]]
    """Each projector's `gain`, `black` and `response`."""
    blend: Array
    """(projectors, nodes, 3)."""
    black: float
    reflectance: float
    errors: list[Array]
    """For each projector, the share by which each dot's brightness misses a fit without it."""


class _Samples(NamedTuple):
    shares: Array
    logarithms: Array
    """(n, 3), of the step from black to white."""
    reflections: Array

    def fit(self, loss: float) -> Fit:
        unmirrored = self.logarithms - loss * self.reflections[:, None]
        return fit_polynomial(self.shares, unmirrored, _TOLERANCE, _LEAST_DEGREE)


def fit_photometry(
    wall: WallSettings,
    measurements: list[Measurement],
    landings: list[Landing],
    mirrors: Mirrors,
    nodes: Array,
) -> Photometry:
    lights = [one.light for one in measurements if one.light]
    samples = [_samples(*own, mirrors) for own in zip(measurements, lights, landings, strict=True)]
    loss = _mirror_loss(samples)
    fits = [own.fit(loss) for own in samples]
    steps = np.exp([fit.polynomial(nodes) for fit in fits])
    blacks = np.array([light.black for light in lights])[:, None] * steps

    places = np.array([landing.of(nodes * wall.size) for landing in landings])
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


def _samples(own: Measurement, light: Light, landing: Landing, mirrors: Mirrors) -> _Samples:
    """Leaves out dots that lie across a mirror's edge, and are partly reflected."""
    side, x = Dots.for_size(landing.size).side, landing.unfolded[:, 0]
    reach = side * np.sqrt(pixel_areas(landing.of, landing.pixels))
    kept = landing.warp.kept & (mirrors.fold_of(x - reach) == mirrors.fold_of(x + reach))
    pixels = landing.pixels[kept]
    brightness = light.fluxes[own.on_screen][kept] / pixel_areas(landing.of, pixels)[:, None]
    reflections = np.abs(mirrors.fold_of(landing.unfolded[kept, 0])).astype(float)
    return _Samples(pixels / landing.size, np.log(brightness.clip(1e-12)), reflections)


def _mirror_loss(samples: list[_Samples]) -> float:
    """The logarithm of the reflectance: the step in brightness where images meet a mirror."""
    first = [(own.shares, 3, own.logarithms.mean(axis=1), own.reflections) for own in samples]
    loss = common_step(first)
    for _ in range(2):
        sets = []
        for own in samples:
            fit = own.fit(loss)
            shares, logarithms, reflections = (part[fit.kept] for part in own)
            sets.append((shares, fit.polynomial.degree, logarithms.mean(axis=1), reflections))
        loss = float(np.clip(common_step(sets), np.log(0.1), 0))
    return loss


def _table(light: Light, step: Array, gamma: float) -> dict[str, Any]:
    interpolate = require("scipy.interpolate", extra="calibration", purpose="Calibrating a wall")
    greys = np.maximum.accumulate(light.greys.clip(0, 1))
    curve = interpolate.PchipInterpolator(np.divide(GREYS, 255), greys ** (1 / gamma))
    response = curve(np.linspace(0, 1, _RESPONSE_STEPS + 1)).clip(0, 1) ** gamma
    return {
        "gain": (step * (1 + light.black)).round(5),
        "black": (step * light.black).round(6),
        "response": response.T.round(6),
    }
