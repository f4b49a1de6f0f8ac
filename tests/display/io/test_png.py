"""The PNG writer, against Pillow and zlib."""

import io
import zlib

import numpy as np
import pytest
from PIL import Image

from display.io.png import write_png


@pytest.mark.parametrize("shape", [(1, 1), (7, 3), (900, 1001)])
def test_png_is_read_back_by_pillow(shape):
    image, file = np.random.default_rng(0).integers(0, 256, (*shape, 4), np.uint8), io.BytesIO()
    write_png(image, file)
    Image.open(file).verify()
    with Image.open(file) as read:
        assert np.array_equal(read, image[..., :3])
    data = file.getvalue()
    assert len(zlib.decompress(data[41:-16])) == shape[0] * (1 + 3 * shape[1])  # Checks Adler-32.
