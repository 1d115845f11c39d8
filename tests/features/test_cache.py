import os
import shutil

import numpy as np
import pytest

from eeg_torch.features.cache import Cache, content_key

SHELF = content_key("shelf")


def entries(numbers):
    """Of several sizes, one of them without rows."""
    return {
        content_key(n): ({"n": n}, {"values": np.full((n % 4, 3), n, np.float32), "at": np.arange(n) / 2})
        for n in numbers
    }


def found_in(folder, wanted):
    cache = Cache(dir=folder)
    cache.open_shelf(SHELF)
    found = {key: stored for key in wanted if (stored := cache.get(key))}
    for key, (facts, arrays) in found.items():
        assert facts == wanted[key][0]
        for name, array in wanted[key][1].items():
            np.testing.assert_array_equal(arrays[name], array, strict=True)
            assert arrays[name].flags.aligned and arrays[name].flags.writeable
    return len(found)


@pytest.mark.parametrize(("count", "n_files"), [(3, 3), (100, 1)])
def test_many_entries_share_a_file_that_can_be_moved_and_cleared(tmp_path, count, n_files):
    wanted = entries(range(count))
    Cache(dir=tmp_path / "a").put_all(SHELF, wanted)
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert found_in(tmp_path / "b", wanted | entries([500])) == count
    cache = Cache(dir=tmp_path / "b")
    assert len(cache.files()) == n_files
    cache.clear()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_no_damaged_byte_of_a_bundle_gives_a_wrong_entry(tmp_path):
    wanted = entries(range(16))
    cache = Cache(dir=tmp_path)
    cache.put_all(SHELF, wanted)
    (file,) = cache.files()
    whole = file.read_bytes()
    for place in [*range(8), *range(8, len(whole), 97)]:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x81]) + whole[place + 1 :])
        assert found_in(tmp_path, wanted) in (0, 15)  # the index, or one entry


def test_a_whole_copy_of_an_entry_is_found_beside_a_damaged_one(tmp_path):
    cache = Cache(dir=tmp_path)
    cache.put_all(SHELF, entries(range(20)))
    cache.put_all(SHELF, entries(range(4, 20)))
    for file in cache.files():
        whole = file.read_bytes()
        file.write_bytes(whole[:-1])
        assert found_in(tmp_path, entries(range(20))) == 20
        file.write_bytes(whole)


def test_what_was_used_least_recently_goes_first(tmp_path):
    stored = {}, {"x": np.zeros(2**18, np.uint8)}
    cache = Cache(dir=tmp_path, max_gb=2.5 * 2**-12)
    keys = [content_key(number) for number in range(3)]
    for age, key in enumerate(keys[:2]):
        cache.put(key, stored)
        os.utime(next(tmp_path.rglob(f"{key[2:]}*")), (age, age))
    cache.get(keys[0])
    cache.put(keys[2], stored)
    cache.shrink()
    assert [cache.get(key) is not None for key in keys] == [True, False, True]
