"""Writing a textured mesh as OBJ, MTL and JPEG."""

from pathlib import Path

import numpy as np
from PIL import Image

from tetrapuzzles.common.arrays import Array
from tetrapuzzles.common.files import atomic_output


def write_obj(path: Path, corners: Array, uvs: Array, texture: Image.Image) -> Path:
    """Write triangles with one texture, and return `path`.

    Args:
        corners: (m, 3, 3) positions. Equal ones become one vertex.
        uvs: (m, 3, 2) texture coordinates from 0 to 1, from the texture's top left corner.
    """
    material, image = path.with_suffix(".mtl"), path.with_suffix(".jpg")
    positions, v = np.unique(corners.reshape(-1, 3).round(4) + 0.0, axis=0, return_inverse=True)
    uvs, vt = np.unique(uvs.reshape(-1, 2), axis=0, return_inverse=True)
    v, vt = v.reshape(-1, 3), vt.reshape(-1, 3)
    has_area = (v != np.roll(v, 1, axis=1)).all(axis=1)
    with atomic_output(image) as file:
        texture.save(file, "JPEG", quality=90)
    with atomic_output(material) as file:
        file.write(f"newmtl surface\nKd 1 1 1\nmap_Kd {image.name}\n".encode())
    with atomic_output(path) as file:
        file.write(f"mtllib {material.name}\nusemtl surface\n".encode())
        np.savetxt(file, positions, "v %.4f %.4f %.4f")
        np.savetxt(file, uvs * [1, -1] + [0, 1], "vt %.7f %.7f")
        np.savetxt(file, np.dstack([v, vt])[has_area].reshape(-1, 6) + 1, "f %d/%d %d/%d %d/%d")
    return path
