"""The transfer encoding of patches, which docs/web-format.md specifies.

`connectivity` and `prediction` turn a patch into a list of small numbers, and `range_coder` packs
those into bytes. The decoder is in static/model/codec/.
"""
