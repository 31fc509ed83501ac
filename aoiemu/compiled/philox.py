"""NumPy's Philox4x64-10 stream, read at any position (Salmon et al., SC 2011).

numba can step through a NumPy generator, but cannot jump within one or make one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from aoiemu.compiled.jit import kernel

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


def _high_word(_context: Any, _left: Any, _right: Any) -> Any:
    def build(_target: Any, builder: Any, _signature: Any, factors: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in factors))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), build


_multiply_high = intrinsic(_high_word)


@kernel
def uniform(stream: Any, position: int) -> Any:
    """Number `position`, from 0, of what `streams.uniforms` gives for this stream."""
    if position >> 2 != stream.block:
        _fill(stream, position >> 2)
    return np.int64(stream.words[position & 3] >> np.uint64(11)) * 2.0**-53


@kernel
def _fill(stream: Any, block: int) -> None:
    stream.block = block
    a, b = np.uint64(block + 1), np.uint64(0)  # NumPy counts up before it generates
    c, d = np.uint64(stream.client), np.uint64(stream.purpose)
    key_a, key_c = stream.key[0], stream.key[1]
    for _ in range(10):
        a, b, c, d = (
            _multiply_high(_MULTIPLIERS[1], c) ^ b ^ key_a,
            _MULTIPLIERS[1] * c,
            _multiply_high(_MULTIPLIERS[0], a) ^ d ^ key_c,
            _MULTIPLIERS[0] * a,
        )
        key_a, key_c = key_a + _KEY_STEPS[0], key_c + _KEY_STEPS[1]
    stream.words[0], stream.words[1], stream.words[2], stream.words[3] = a, b, c, d
