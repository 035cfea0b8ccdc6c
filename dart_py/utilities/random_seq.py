"""DART's random numbers: the 32-bit Mersenne Twister (Matsumoto and Nishimura 1998) and polar normal deviates.

numpy has the same generator but spends two words on a uniform, and a kernel cannot draw from it. A stream here is a
plain array, so kernels can use it and a checkpoint can store it.
"""

import math

import numpy as np

from dart_py.utilities.arrays import Vector
from dart_py.utilities.compiled import inner, kernel

Stream = Vector  # the generator's words, then the three values below
WORDS, SHIFT = 624, 397
POSITION, HAS_SPARE, SPARE = WORDS, WORDS + 1, WORDS + 2


def new_stream(seed: int) -> Stream:
    stream = np.empty(WORDS + 3)
    reseed(stream, seed)
    return stream


@kernel
def reseed(stream: Stream, seed: int) -> None:
    word = seed & 0xFFFFFFFF
    if word == 0:
        word = 4357
    for i in range(WORDS):
        stream[i] = word
        word = (1812433253 * (word ^ (word >> 30)) + i + 1) & 0xFFFFFFFF
    stream[POSITION:] = 0.0


@inner
def uniform(stream: Stream) -> float:
    """The next number in [0, 1). Each word is twisted as it is needed, which makes reseeding cheap."""
    i = int(stream[POSITION])
    following = i + 1 if i + 1 < WORDS else 0
    joined = (int(stream[i]) & 0x80000000) | (int(stream[following]) & 0x7FFFFFFF)
    word = int(stream[(i + SHIFT) % WORDS]) ^ (joined >> 1) ^ (0x9908B0DF * (joined & 1))
    stream[i], stream[POSITION] = word, following
    word ^= word >> 11
    word ^= (word << 7) & 0x9D2C5680
    word ^= (word << 15) & 0xEFC60000
    return (word ^ (word >> 18)) / 4294967296.0


@inner
def normal(stream: Stream) -> float:
    if stream[HAS_SPARE]:
        stream[HAS_SPARE] = 0.0
        return stream[SPARE]
    while True:
        x = 2.0 * uniform(stream) - 1.0
        y = 2.0 * uniform(stream) - 1.0
        radius2 = x * x + y * y
        if 0.0 < radius2 < 1.0:
            scale = math.sqrt(-2.0 * math.log(radius2) / radius2)
            stream[HAS_SPARE], stream[SPARE] = 1.0, x * scale
            return y * scale


@kernel
def normals(stream: Stream, count: int) -> Vector:
    values = np.empty(count)
    for i in range(count):
        values[i] = normal(stream)
    return values


@kernel
def uniforms(stream: Stream, count: int) -> Vector:
    values = np.empty(count)
    for i in range(count):
        values[i] = uniform(stream)
    return values
