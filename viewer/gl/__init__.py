"""Windows, OpenGL contexts, and the textures and shaders that put images on the screen.

Importing it loads GLFW and moderngl, so import it before `glfw` or `imgui_bundle`.
"""

from .libraries import load_libraries

load_libraries()
