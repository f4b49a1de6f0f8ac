"""A wall as a careless fitter might build it, and a camera. It uses none of the product's code.

Each projector is a pinhole with a distorting lens, turned in space. The product knows only of
homographies and maps, so it cannot share a mistake with this.
"""

import cv2
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation


class Projector:
    def __init__(self, design, number, random, flip):
        self.size, self.flip = np.array(design["size"]), flip
        x = (number - (design["projectors"] - 1) / 2) * design["spacing"]
        self.lens = np.array([x, 0, -design["throw"]]) + random.uniform(-1, 1, 3) * (4, 10, 15)
        self.turn = Rotation.from_rotvec(random.uniform(-0.8, 0.8, 3), degrees=True).as_matrix()
        self.focal = design["throw"] / design["pixel"] * random.uniform(0.96, 1.0)
        self.axis = self.size / 2 + random.uniform(-0.01, 0.01, 2) * self.size
        self.barrel, self.moustache = random.uniform(-0.025, 0.025), random.uniform(-0.006, 0.006)
        self.white = random.uniform(0.8, 1.1) * random.uniform(0.93, 1.07, 3)
        self.black = random.uniform(0.002, 0.008)
        self.gamma, self.knee = random.uniform(1.9, 2.6, 3), random.uniform(0, 0.04)
        self.hot_spot, self.falloff = random.uniform(0.35, 0.65, 2), random.uniform(0.3, 0.6)

    def pixels_at(self, points):
        """The places in its image whose light passes through (..., 3) points."""
        ray = (points - self.lens) @ self.turn
        straight = self.focal * ray[..., :2] / ray[..., 2:] * (1, -1)
        radius2 = (straight**2).sum(-1, keepdims=True) / (self.size**2).sum() * 4
        place = self.axis + straight * (1 + self.barrel * radius2 + self.moustache * radius2**2)
        return np.where(self.flip, self.size - place, place)

    def emitted(self, image):
        """Each pixel's light, for (height, width, 3) uint8."""
        level = np.arange(256)[:, None] / 255
        curve = (level - self.knee * np.sin(2 * np.pi * level)) ** self.gamma
        light = (self.white * (self.black + (1 - self.black) * curve)).astype("f4")
        place = (np.dstack(np.meshgrid(*map(np.arange, self.size))) + 0.5) / self.size
        shading = 1 / (1 + self.falloff * ((place - self.hot_spot) ** 2).sum(-1, keepdims=True))
        return cv2.LUT(np.ascontiguousarray(image), light[None]) * shading.astype("f4")


class CrookedWall:
    def __init__(self, design, flips=None, seed=1):
        random, half = np.random.default_rng(seed), design["screen"][0] / 2
        self.design, self.mirrors, self.reflectance = design, (-half - 2.0, half + 3.0), 0.9
        self.projectors = [
            Projector(design, k, random, (flips or {}).get(k, (False, False)))
            for k in range(design["projectors"])
        ]

    def paths(self, points):
        """The three ways to points on a sheet: where each would be with no mirror, and its loss."""
        yield points, 1.0
        for mirror in self.mirrors:
            yield points * (-1, 1, 1) + (2 * mirror, 0, 0), self.reflectance

    def caster(self, number, points):
        """A function from an image to the light that each path brings to (h, w, 3) points."""
        projector = self.projectors[number]
        between = (self.mirrors[0] < points[..., :1]) & (points[..., :1] < self.mirrors[1])
        maps = []
        for unfolded, passed in self.paths(points):
            # The lens's polynomial turns back far outside the image; no light goes there.
            near = np.abs(unfolded[..., :1] - projector.lens[0]) < 0.6 * self.image_width
            places = np.where(near & between, projector.pixels_at(unfolded) - 0.5, -9)
            maps.append((places.astype("f4"), passed))

        def cast(image):
            light = projector.emitted(image)
            return [passed * cv2.remap(light, at, None, cv2.INTER_LINEAR) for at, passed in maps]

        return cast

    @property
    def image_width(self):
        return self.design["size"][0] * self.design["pixel"]


class Camera:
    """Stands askew, has a distorting lens, blurs, and adds noise and room light."""

    def __init__(self, screen, width):
        self.screen, self.size = np.array(screen), (width, int(width * screen[1] / screen[0] * 1.1))
        focal = 0.9 * width * 3000 / screen[0]
        self.matrix = np.array([[focal, 0, width / 2], [0, focal, self.size[1] / 2], [0, 0, 1]])
        self.distortion = np.array([-0.08, 0.02, 0, 0, 0])
        self.turn = Rotation.from_euler("xyz", (181, 3, 0.5), degrees=True)
        self.place = -3000 * self.turn.as_matrix()[2]
        self.random = np.random.default_rng(5)
        self.noise = self.random.normal(0, 0.001, (self.size[1] + 64, width + 64, 3)).astype("f4")

    def points_on(self, z):
        """(height, width, 3): what each pixel looks at."""
        pixels = np.dstack(np.meshgrid(*map(np.arange, self.size))).astype(float)
        flat = cv2.undistortPoints(pixels.reshape(-1, 1, 2), self.matrix, self.distortion)[:, 0]
        rays = self.turn.inv().apply(np.column_stack([flat, np.ones(len(flat))]))
        points = self.place + rays * (z - self.place[2]) / rays[:, 2:]
        return points.reshape(*pixels.shape[:2], 3)

    def marks(self, z):
        corners = self.screen / 2 * [[-1, 1], [1, 1], [1, -1], [-1, -1]]
        points = self.turn.apply(np.column_stack([corners, [z] * 4]) - self.place)
        seen, _ = cv2.projectPoints(points, np.zeros(3), np.zeros(3), self.matrix, self.distortion)
        return np.column_stack([corners, seen[:, 0]]).tolist()

    def save(self, light, path, exposure=0.5):
        row, column = self.random.integers(64, size=2)
        noise = self.noise[row : row + self.size[1], column : column + self.size[0]]
        light = (exposure * cv2.GaussianBlur(light, (5, 5), 0.6) + 0.01 + noise).clip(0, 1)
        srgb = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray((srgb * 255 + 0.5).astype("u1")).save(path)


def photograph(wall, camera, patterns, folder, depths=(0, -300)):
    """Fill `folder` as the manual tells a user to."""
    text = f"""encoding = "srgb"
matrix = {camera.matrix.tolist()}
distortion = {camera.distortion.tolist()}
"""
    for z in depths:
        text += f'[[sheet]]\nfolder = "at{z}"\nz = {z}\nmarks = {camera.marks(z)}\n'
        points = camera.points_on(z)
        for number in range(len(wall.projectors)):
            cast, own = wall.caster(number, points), folder / f"at{z}" / f"projector_{number:02}"
            for pattern in patterns.glob("*.png"):
                if z == 0 or pattern.stem.startswith(("dots", "grey_000")):
                    light = sum(cast(np.array(Image.open(pattern))))
                    camera.save(light, own / f"{pattern.stem}.tif")
            if z == 0:
                camera.save(0 * light, own / "ambient.tif")
    (folder / "camera.toml").write_text(text)
