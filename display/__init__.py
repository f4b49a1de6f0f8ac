"""Turns a cut into images: display profiles, poses, level-of-detail selection and rendering."""

from .core.display import Display
from .core.fitting import fit
from .core.lighting import Light
from .core.pose_file import load_pose, save_pose
from .profile import load_profile, profile_names
from .renderer import Renderer, select

__all__ = [
    "Display",
    "Light",
    "Renderer",
    "fit",
    "load_pose",
    "load_profile",
    "profile_names",
    "save_pose",
    "select",
]
