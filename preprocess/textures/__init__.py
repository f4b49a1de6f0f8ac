"""Giving each leaf a small texture atlas of its own, with mipmaps.

The leaf's triangles are grouped in charts (`charts`), which are packed into a rectangle (`layout`)
and filled with the scan's own texels, without resampling (`copying`). Normal maps are converted to
model space (`normal_maps`). Each chart is then reduced by itself (`mipmaps`), so that no level
mixes unrelated parts of the scan's atlas. `atlas` takes one leaf through these steps.

Texture coordinates never reach the simplifier. Coarser patches have vertex colours, which start as
averages of the texture round each vertex (`rasterising`).
"""
