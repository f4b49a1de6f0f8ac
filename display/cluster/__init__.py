"""Rendering a projector wall on many computers, over MPI (Bettio et al., 2007, 4.2 and 4.3).

Rank 0 is the front end: it alone has the model, and it selects one cut per frame. The other ranks
are back ends, each of which draws that cut for its own projectors. A lone rank is both.
"""
