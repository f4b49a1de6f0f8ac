"""The interactive viewers: a window that shows a model as a display would, and a web page."""

from .api import show
from .web.api import publish, serve

__all__ = ["publish", "serve", "show"]
