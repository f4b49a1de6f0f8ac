"""What the readers of all scene formats share.

A reader describes each material as a `shading.Shading` and each mesh as `parts.Part`s, and gives
those to a `builder.SceneBuilder` with the matrices of their instances.
"""
