"""Compressing snapshots into zlib streams (RFC 1950 and 1951), which any HDF5 reader inflates.

A snapshot is a few symbols with little repetition, so zlib's search for matches gains little and
takes longer than the simulation did. One fixed Huffman code gets most of the saving for a tenth
of the time.
"""

import functools
import heapq
import zlib

import numpy as np
from numba import int64, njit, uint64
from numpy.typing import NDArray

from lattice.habitat import NO_STATE, Grid

_END_OF_BLOCK = 256


def deflate(states: Grid, state_count: int) -> NDArray[np.uint8]:
    flat = np.ascontiguousarray(states).ravel()
    header, codes, lengths = _code(state_count)
    words = np.empty(len(header) + flat.size * int(lengths.max()) // 32 + 4, "<u4")
    size = _encode(header, flat, codes, lengths, _pair_code(state_count), words)
    stream = words.view(np.uint8)[: size + 4]
    stream[size:] = list(zlib.adler32(flat.data).to_bytes(4, "big"))
    return stream.copy()


@functools.cache
def _code(state_count: int) -> tuple[NDArray[np.uint8], NDArray[np.uint64], NDArray[np.uint64]]:
    """The bits of the stream's header, and each symbol's code (in writing order) and length."""
    lengths = [0] * 257
    heap = [(1.0, [state]) for state in range(state_count)] + [
        (0, [NO_STATE]),
        (0, [_END_OF_BLOCK]),
    ]
    heapq.heapify(heap)
    while len(heap) > 1:
        (weight, one), (more, other) = heapq.heappop(heap), heapq.heappop(heap)
        for symbol in one + other:
            lengths[symbol] += 1
        heapq.heappush(heap, (weight + more, one + other))

    codes, share = [0] * 257, 0.0  # canonical: each code is the share that earlier ones use up
    for length, symbol in sorted((n, symbol) for symbol, n in enumerate(lengths) if n):
        codes[symbol] = int(f"{int(share * 2**length):0{length}b}"[::-1], 2)
        share += 2.0**-length

    # zlib's two bytes; a last, dynamic block; 257 literals, 1 distance, 19 code lengths; of
    # those the three repeat codes are unused and the rest take four bits each.
    fields = [(0x78, 8), (0x01, 8), (1, 1), (2, 2), (0, 5), (0, 5), (15, 4), (0, 9)] + [(4, 3)] * 16
    bits = "".join(f"{value:0{width}b}"[::-1] for value, width in fields)
    bits += "".join(f"{length:04b}" for length in [*lengths, 0])
    return np.array(list(bits), np.uint8), np.array(codes, np.uint64), np.array(lengths, np.uint64)


@functools.cache
def _pair_code(state_count: int) -> NDArray:
    """At a + 256 b, the code of a then b, above eight bits that hold its length."""
    codes, lengths = (each[:_END_OF_BLOCK].astype(np.uint32) for each in _code(state_count)[1:])
    return ((codes | codes[:, None] << lengths) << 8 | lengths + lengths[:, None]).ravel()


@njit(cache=True, nogil=True)
def _encode(
    header: NDArray, flat: NDArray, codes: NDArray, lengths: NDArray, pairs: NDArray, words: NDArray
) -> int:
    """Fill `words` and return the number of bytes used."""
    held, count, word = uint64(0), uint64(0), uint64(0)
    for bit in header:
        held, count, word = _append(words, held, count, word, uint64(bit), uint64(1))
    for four in flat[: flat.size // 4 * 4].view(np.uint32):  # no code is longer than 8 bits
        code, length = uint64(0), uint64(0)
        for shift in (0, 16):
            pair = uint64(pairs[uint64(four >> shift & 0xFFFF)])
            code |= pair >> uint64(8) << length
            length += pair & uint64(0xFF)
        held, count, word = _append(words, held, count, word, code, length)
    for index in range(flat.size // 4 * 4, flat.size + 1):
        last = flat[index] if index < flat.size else _END_OF_BLOCK
        held, count, word = _append(words, held, count, word, codes[last], lengths[last])
    words[word] = held
    return 4 * int64(word) + (int64(count) + 7) // 8


@njit(inline="always")
def _append(
    words: NDArray, held: int, count: int, word: int, code: int, length: int
) -> tuple[int, int, int]:
    held |= code << count
    count += length
    words[word] = held
    return held >> (count & uint64(32)), count & uint64(31), word + (count >> uint64(5))
