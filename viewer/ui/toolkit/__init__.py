"""Dear ImGui in the window: its contexts, its input, and the widgets and dialogs built on it.

Nothing here knows about the session. ImGui is slow to import, so these modules are loaded late.
"""
