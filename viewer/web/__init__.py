"""The browser's viewer: publishing a model as a static site, and serving one from this computer.

`encoding` compresses patches, `data` arranges them in files, and `site` adds the page and its
scripts, whose sources are in static/. Nothing here needs a window or OpenGL.
"""
