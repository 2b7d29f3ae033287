"""The packed engine against the textbook loop in C."""

from collections.abc import Iterator

from benchmarks import textbook
from benchmarks.common import Row, in_turns
from benchmarks.lattices import SCARCE, UNIT, bytes_per_site, scaling, square, stretch


def measure() -> Iterator[Row]:
    for size, duration, target in ((1024, 16, 100), (4096, 2, 200)):
        ours, c_loop = in_turns(
            stretch(square("packed", size), duration), textbook.c_loop(size, duration)
        )
        yield Row(f"packed engine, {size}²", ours, UNIT)
        yield Row(f"textbook C loop, {size}²", c_loop, UNIT)
        yield Row(f"against the C loop, {size}²", c_loop / ours, "×", at_least=target)
    ours, uneven, scarce, vast = in_turns(
        stretch(square("packed", 1024), 60),
        stretch(square("packed", 1000), 60),
        stretch(square("packed", 1024, SCARCE), 60, after=60),
        stretch(square("packed", 16384), 2),
    )
    yield Row("time at 1000² over that at 1024²", uneven / ours, "×")
    yield Row("time at 16384² over that at 1024²", vast / ours, "×")
    yield Row("time with the fished stock nearly gone, over the usual", scarce / ours, "×")
    yield from scaling(square("packed", 1024), 100)
    memory = bytes_per_site(square("packed", 4096))
    yield Row("memory of a replicate, 4096²", memory, "bytes per site", at_most=1)
