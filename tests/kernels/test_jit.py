import math
import os
import subprocess
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest

from bddfta.kernels import cache, jit, native
from bddfta.kernels.jit import count_bits, helper, kernel, lowest_bit

FACTOR = 3


class Pair(NamedTuple):
    rows: np.ndarray
    shift: float


@helper
def scaled(x):
    return FACTOR * x


def total(values):
    result = 0
    for i in range(len(values)):
        result += scaled(values[i])
    return result


def mixed(pair, words, flag, step):
    for row in range(0, len(pair.rows), step):
        pair.rows[row, 1] = math.log2(pair.rows[row, 0]) + pair.shift
    return words[0], not flag, (count_bits(words[1]), lowest_bit(words[1])), pair.rows[0, 1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, with its fallback beside it."""
    monkeypatch.setenv("BDDFTA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path / "cache"


@pytest.fixture
def compilations(monkeypatch):
    names, real = [], jit._compile
    monkeypatch.setattr(jit, "_compile", lambda function, types: names.append(function) or real(function, types))
    return names


@pytest.fixture(params=["directly", "by LLVM"])
def either_loader(request, monkeypatch):
    if request.param == "by LLVM":
        monkeypatch.setattr(native, "_linux_processor", lambda: None)


def test_arguments_and_results_of_every_kind(both_ways, either_loader):
    rows = np.full((6, 4), 8.0)
    words = np.array([-7, -8], np.int32)
    words.flags.writeable = False
    assert kernel(mixed)(Pair(rows[::2, ::2], np.float32(0.5)), words, np.True_, np.int32(2)) == (
        -7,
        False,
        (61, 3),
        3.5,
    )
    assert np.argwhere(rows != 8).tolist() == [[0, 2], [4, 2]]


def test_a_kernel_may_call_the_c_functions_of_numba(either_loader):
    assert kernel(lambda x: math.frexp(x))(12.0) == (0.75, 4)


def test_an_exception_or_a_number_that_does_not_fit_is_not_lost():
    with pytest.raises(RuntimeError, match="mixed"):
        kernel(mixed)(Pair(np.ones((6, 4))[::2, ::2], 0.5), np.broadcast_to(np.ones(2, np.int32), 2), True, 0)
    with pytest.raises(OverflowError):
        kernel(total)(1 << 63)


def test_the_interpreter_lock_is_released():
    @kernel
    def wait(flags):
        flags[0] = 1
        turns = 0.0
        while flags[1] == 0 and turns < 2e9:
            turns += 1.0
            flags[2 + flags[0] % 2] = 1  # for all that the compiler knows, this changes flags[1]
            flags[flags[0] + 2] = 1
        return flags[1]

    flags, seen = np.zeros(4, np.int64), []
    thread = threading.Thread(target=lambda: seen.append(wait(flags)))
    thread.start()
    while thread.is_alive() and not flags[0]:
        thread.join(0.01)
    flags[1] = 1
    thread.join()
    assert seen == [1]


def test_the_key_follows_helpers_constants_and_types_but_not_places(monkeypatch):
    def key(source, filename="a.py", types=("int64",), processor="one"):
        scope = {"scaled": scaled, "tests": sys.modules[__name__]}
        exec(compile(source, filename, "exec"), scope)
        return cache.key(scope["f"], types, processor)

    source, by_module = "def f(x): return scaled(x) + 1", "def f(x): return tests.scaled(x)"
    assert key(source) == key("\n\n# moved\n" + source, "b.py")
    keys = [key(source), key(by_module), key(source.replace("1", "1.0")), key(source, types=("float64",))]
    keys.append(key(source, processor="another"))
    monkeypatch.setitem(globals(), "FACTOR", 4)
    assert len({*keys, key(source), key(by_module)}) == 7


def test_a_patched_constant_leaves_no_wrong_entry(folder, monkeypatch):
    assert kernel(total)(np.arange(4)) == 18
    monkeypatch.setitem(globals(), "FACTOR", 4)
    kernel(lambda x: scaled(x))(1)
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:300] + b"?" + x[301:]])
def test_a_damaged_entry_is_compiled_again(folder, compilations, damage):
    assert kernel(total)(np.arange(4)) == 18
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [kernel(total)(np.arange(4)) for _ in range(2)] == [18, 18]
    assert len(compilations) == 2


@pytest.mark.parametrize(("fallback", "expected"), [(True, 1), (False, 2)])
def test_an_unwritable_cache(folder, compilations, monkeypatch, fallback, expected):
    folder.write_text("a file, since permissions would not stop the root user")
    if not fallback:
        monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert [kernel(total)(np.arange(4)) for _ in range(2)] == [18, 18]
    assert len(compilations) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="each user has their own temporary files")
def test_no_code_is_taken_from_a_fallback_that_others_can_write(folder):
    folder.write_text("")
    cache.write("name", cache.MachineCode(b"code", None, False))
    assert cache.read("name")
    next(folder.parent.glob("bddfta-cache-*")).chmod(0o777)
    assert not cache.read("name")


def test_little_work_is_not_worth_compiling(folder, compilations, monkeypatch):
    monkeypatch.setattr(jit, "_work_left", 100)
    summed = kernel(total)
    assert (summed(np.arange(4), work=60), len(compilations)) == (18, 0)
    assert (summed(np.arange(4), work=60), len(compilations)) == (18, 1)


SOLVE = """
import sys, bddfta
print(bddfta.solve(bddfta.at_least(2, *(bddfta.BasicEvent(x, 0.5) for x in "abc"))).probability, "numba" in sys.modules)
"""


def test_a_warm_cache_needs_no_numba():
    runs = [subprocess.check_output([sys.executable, "-c", SOLVE], env=os.environ, text=True) for _ in range(2)]
    assert runs[1].split() == ["0.5", "False"]


def test_settings_of_numba_that_change_the_code_change_the_key(monkeypatch, tmp_path):
    def key():
        return cache.key(total, ("int64",), "one")

    monkeypatch.chdir(tmp_path)
    plain = key()
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert key() == plain
    monkeypatch.setenv("NUMBA_OPT", "0")
    unoptimised = key()
    (tmp_path / ".numba_config.yaml").write_text("boundscheck: 1")
    assert len({plain, unoptimised, key()}) == 3


def test_kernels_compile_where_the_jit_of_numba_is_disabled(folder):
    code = """
import numba, numpy
from bddfta.kernels.jit import kernel, count_bits, helper
twice = helper(lambda x: 2 * x)
print(kernel(lambda words: twice(count_bits(max(words[0], words[1]))))(numpy.array([1, 7])), numba.config.DISABLE_JIT)
"""
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert output.split() == [b"6", b"1"]
    assert len(list(folder.iterdir())) == 1


@pytest.mark.skipif(not native._linux_processor(), reason="elsewhere LLVM asks the processor itself")
def test_an_emulator_that_lacks_some_instructions_has_entries_of_its_own(monkeypatch):
    real = native.processor()
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": {"baseline": ["SSE2"]}})
    assert native.processor() != real
