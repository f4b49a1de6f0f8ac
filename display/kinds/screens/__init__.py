"""What the flat screens share: an eye, which may be tracked, and roughly aligned projectors."""

from .foveated import Foveated
from .mono import Mono
from .oblique import Oblique
from .stereo import Stereo

__all__ = ["Foveated", "Mono", "Oblique", "Stereo"]
