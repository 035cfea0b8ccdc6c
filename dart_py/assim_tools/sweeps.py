"""The loops over the members of a tile, in which the state pass spends most of its time.

An observation adds slope·increments to the anomalies, and the next one needs their product with its prior. A store
costs a processor more than a multiply-add, so the anomalies are stored only once for every two observations. Each
update is the same multiply-add whenever it is made, so the bits do not depend on which two are paired.

`anomalies` is (members, WIDTH), a slope has a value for each lane, and increments and priors have one for each member.
"""

from dart_py.utilities.arrays import Matrix, Vector
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import Lanes, broadcast, fma, load, store


@inner
def multiply(anomalies: Matrix, slope: Lanes, increments: Vector, prior: Vector) -> Lanes:
    """Return the product of `prior` with the anomalies as they will be after one update."""
    product = broadcast(0.0)
    for m in range(len(anomalies)):
        product = fma(fma(slope, increments[m], load(anomalies, m)), prior[m], product)
    return product


@inner
def sum_squares(anomalies: Matrix, slope: Lanes, increments: Vector) -> Lanes:
    """Return the sum of the squares of the anomalies as they will be after one update."""
    squares = broadcast(0.0)
    for m in range(len(anomalies)):
        x = fma(slope, increments[m], load(anomalies, m))
        squares = fma(x, x, squares)
    return squares


@inner
def add_two_and_multiply(
    anomalies: Matrix, slope: Lanes, increments: Vector, next_slope: Lanes, next_increments: Vector, prior: Vector
) -> Lanes:
    """Make two updates, and return the product of `prior` with the new anomalies."""
    product = broadcast(0.0)
    for m in range(len(anomalies)):
        x = fma(next_slope, next_increments[m], fma(slope, increments[m], load(anomalies, m)))
        store(anomalies, m, x)
        product = fma(x, prior[m], product)
    return product


@inner
def add(anomalies: Matrix, factor: Lanes, slope: Lanes, increments: Vector) -> None:
    """Multiply the anomalies by a factor, and make one update."""
    for m in range(len(anomalies)):
        store(anomalies, m, fma(slope, increments[m], load(anomalies, m) * factor))
