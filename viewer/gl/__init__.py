"""Windows, OpenGL contexts, and the textures and shaders that put images on the screen."""
