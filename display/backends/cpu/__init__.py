"""The software rasteriser: numba kernels that run on all cores and need no OpenGL.

`vertex_stage` transforms and lights a frame's patches once. Horizontal-parallax displays are then
drawn by the multi-view rasteriser (`beams`, which names its helpers), and all
others by an ordinary triangle rasteriser (`projecting`, `triangles`, `clipping` and `filling`).
"""
