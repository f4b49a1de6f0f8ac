"""The store of a scene's decoded arrays."""

import numpy as np

from preprocess.readers import ReadOptions
from preprocess.readers.base.reading import ReadContext
from preprocess.readers.formats.scenes.common.array_store import ArrayStore
from preprocess.readers.formats.scenes.common.numbers import NumberList
from tetrapuzzles.common.progress import silent


def small_store(folder):
    return ArrayStore(ReadContext(folder / "a", folder, ReadOptions(memory=1 << 18), silent))


def test_arrays_of_any_size_survive_beyond_the_budget(tmp_path):
    store, rng = small_store(tmp_path), np.random.default_rng(0)
    sizes = [0, *(2 ** rng.uniform(0, 15, 300)).astype(int), 0]
    arrays = [rng.integers(0, 255, size).astype(rng.choice(["u1", "i4", "f8"])) for size in sizes]
    kept = [store.keep(np.array_split(each, 3), each.dtype) for each in arrays]
    store.release_pages()
    assert all(map(np.array_equal, kept, arrays))
    assert store.bytes_in_memory <= 1 << 15


def test_numbers_may_be_cut_anywhere(tmp_path):
    text = b"1.5 -2e3\n\t-1.#IND00 40000000.125"
    for cut in range(len(text) + 1):
        numbers = NumberList(small_store(tmp_path), np.float64)
        numbers.feed(text[:cut])
        numbers.feed(text[cut:])
        assert np.array_equal(numbers.finish(), [1.5, -2000, np.nan, 40000000.125], equal_nan=True)
