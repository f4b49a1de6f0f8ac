"""The interactive viewer: a window that streams a model and shows it as a display would."""

from .api import show

__all__ = ["show"]
