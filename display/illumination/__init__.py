"""What the model hides from the light: cast shadows and ambient occlusion.

Both come from orthographic `depth_maps`, which are drawn in software, so that every back end and
every rank of a cluster gets the same ones. `occlusion` belongs to the model, and is stored in each
patch as it is loaded. Shadows belong to a frame: `shadow_planning` needs the model's tables, and
`shadow_maps` only patches. The back ends apply the results.
"""
