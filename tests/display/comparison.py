"""Comparing rendered images that should agree up to rounding."""

from pathlib import Path

import numpy as np
from PIL import Image

MAX_BIAS = 0.25  # Levels. Rounding errors cancel in the mean, and a change of brightness does not.
MAX_OUTLIERS = 0.005  # The fraction of pixels whose samples may fall on the other side of an edge.


def assert_alike(one, other, *, levels=2, max_mean=0.5, stray_values=0):
    """Check two arrays of RGBA images against each other, over the pixels that either covers.

    No channel may be biased, the mean absolute difference must be below `max_mean`, and only a few
    pixels may differ by more than `levels`. Of the background, only `stray_values` may differ.
    """
    assert one.shape == other.shape, f"The shapes are {one.shape} and {other.shape}."
    covered = (one[..., 3] > 0) | (other[..., 3] > 0)
    assert covered.sum() > 1000, "The images are nearly empty."
    assert (one[~covered] != other[~covered]).sum() <= stray_values, "The backgrounds differ."
    difference = one[covered].astype(int) - other[covered]
    bias, mean = difference[:, :3].mean(axis=0), np.abs(difference).mean()
    outliers = (np.abs(difference).max(axis=1) > levels).mean()
    assert np.abs(bias).max() < MAX_BIAS, f"Red, green and blue are biased by {bias} levels."
    assert mean < max_mean, f"The mean difference is {mean:.2f} levels."
    assert outliers < MAX_OUTLIERS, f"{outliers:.2%} of the pixels are over {levels} levels off."


def assert_matches_reference(image, reference: Path, folder: Path):
    """Check an RGBA image against a PNG file, and on failure write a difference image to `folder`.

    That image has three panels: the reference, the new image, and their difference times 8.
    """
    with Image.open(reference) as file:
        expected = np.array(file)
    try:
        assert_alike(image, expected)
    except AssertionError as error:
        if image.shape != expected.shape:
            raise
        difference = np.abs(image.astype(int) - expected)
        amplified = (8 * np.maximum(difference[..., :3], difference[..., 3:])).clip(0, 255)
        panels = np.hstack([expected[..., :3], image[..., :3], amplified.astype(np.uint8)])
        path = folder / f"{reference.stem}_difference.png"
        Image.fromarray(panels).save(path)
        raise AssertionError(f"{error} See {path}") from None
