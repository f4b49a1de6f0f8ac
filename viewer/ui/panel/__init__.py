"""The side panel: its frame and buttons, the study tools' pages, the named views, the settings."""

from .frame import Panel

__all__ = ["Panel"]
