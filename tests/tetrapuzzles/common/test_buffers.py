import weakref

import numpy as np

from tetrapuzzles.common.buffers import BufferPool

SHAPE = 600, 500


def test_memory_is_reused_only_when_no_view_of_it_is_left():
    pool = BufferPool()
    first = pool.empty(SHAPE, np.uint32)
    first.fill(7)
    address, view = first.ctypes.data, first[5:].view(np.uint8)[::2]
    del first
    second = pool.empty(SHAPE, np.uint32)
    assert not np.shares_memory(second, view)
    del view
    third = pool.empty((500, 500), np.int32)
    assert third.ctypes.data == address
    assert (third == 7).all()


def test_memory_that_a_whole_frame_did_not_use_is_given_back():
    pool = BufferPool()
    block = weakref.ref(pool.empty(SHAPE, float).base.base.obj)
    pool.trim()
    assert block() is not None
    pool.trim()
    assert block() is None
