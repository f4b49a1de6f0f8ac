"""The window in which a model is handled."""

from .api import show

__all__ = ["show"]
