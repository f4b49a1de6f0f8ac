"""Occlusion culling for all of a frame's views at once, which both back ends and the viewer use.

`sweep` visits a cut's patches from front to back. It tests each one's bounds against a `coverage`
mask, which has a bit for every sample of every view, and reads the patch only if a sample there is
still open. It then adds the patch's `contours` to the mask. The occluders are thus the very patches
that are drawn, at the very samples, so culling changes no pixel. `views` puts every projection in
the one form that these modules work on.
"""
