"""`view --cluster`: the viewer on rank 0, and the projectors' windows on the other ranks."""
