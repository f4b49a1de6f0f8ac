"""`python -m tetrapuzzles.common.kernels` compiles the kernels of all common jobs in advance."""

import gc
import logging

from .scheduler import compile_all

logging.basicConfig(level=logging.INFO, format="%(message)s")
gc.set_threshold(200_000)
compile_all()
