"""Symmetric matrices, one in each lane: reduction to tridiagonal form, and shifted solutions with that form.

A matrix has its element (i, j) in row i·stride + j of an array of lanes, and a vector has a row for each element. A
lane's bits stay the same if its matrix is padded with rows and columns of zeros.
"""

from dart_py.utilities.arrays import Matrix
from dart_py.utilities.compiled import inner
from dart_py.utilities.compiled.lanes import (
    Lanes,
    absolute,
    broadcast,
    copysign,
    fma,
    load,
    maximum,
    sqrt,
    store,
    where,
)

NEGLIGIBLE = 1e-60  # a sum of squares; the matrices are added to the identity


@inner
def dot(a: Matrix, b: Matrix, start: int, stop: int) -> Lanes:
    """Return the scalar product of these elements of two vectors."""
    total = broadcast(0.0)
    for i in range(start, stop):
        total = fma(load(a, i), load(b, i), total)
    return total


@inner
def add_multiple(total: Matrix, factor: Lanes, term: Matrix, start: int, stop: int) -> None:
    """Add factor·term to these elements of a vector."""
    for i in range(start, stop):
        store(total, i, fma(factor, load(term, i), load(total, i)))


@inner
def tridiagonalize(matrix: Matrix, size: int, stride: int, diagonal: Matrix, below: Matrix, q: Matrix) -> Lanes:
    """Reduce a matrix, of which the lower triangle is given, to T = QᵀMQ. Return a bound on its eigenvalues.

    T is left in `diagonal` and `below`, whose element k lies under diagonal[k]. Q is the product of Householder's
    reflections I − uuᵀ, and reflection k leaves its u to the right of the diagonal in row k. `q` is scratch space.
    """
    bound, above = broadcast(0.0), broadcast(0.0)
    for k in range(size):
        u, tail = matrix[k * stride :], broadcast(0.0)
        head = load(matrix, (k + 1) * stride + k) if k + 1 < size else broadcast(0.0)
        for i in range(k + 2, size):
            element = load(matrix, i * stride + k)
            tail = fma(element, element, tail)
        reflects, norm = tail > NEGLIGIBLE, sqrt(fma(head, head, tail))
        beside = where(reflects, -1.0 * copysign(norm, head), head)
        store(diagonal, k, load(u, k))
        store(below, k, beside)
        bound, above = maximum(bound, load(u, k) + above + absolute(beside)), absolute(beside)  # Gershgorin's

        scale = where(reflects, 1.0 / sqrt(norm * (norm + absolute(head))), 0.0)
        for i in range(k + 1, size):
            store(u, i, scale * (load(matrix, i * stride + k) if i > k + 1 else head - beside))
        _reflect_both_sides(matrix, k + 1, size, stride, u, q)
    return bound


@inner
def _reflect_both_sides(matrix: Matrix, first: int, size: int, stride: int, u: Matrix, q: Matrix) -> None:
    """Apply I − uuᵀ to both sides of the matrix's rows and columns from `first` on."""
    for i in range(first, size):  # q = Mu
        row, factor, total = matrix[i * stride :], load(u, i), broadcast(0.0)
        for j in range(first, i):
            element = load(row, j)
            total = fma(element, load(u, j), total)
            store(q, j, fma(element, factor, load(q, j)))
        store(q, i, fma(load(row, i), factor, total))
    half = 0.5 * dot(u, q, first, size)
    for i in range(first, size):  # M + uqᵀ + quᵀ, with q ← (uᵀq/2)u − q
        row, u_i = matrix[i * stride :], load(u, i)
        q_i = half * u_i - load(q, i)
        store(q, i, q_i)
        for j in range(first, i + 1):
            store(row, j, fma(u_i, load(q, j), fma(q_i, load(u, j), load(row, j))))


@inner
def reflect(matrix: Matrix, size: int, stride: int, vector: Matrix, is_back: bool) -> None:
    """Multiply a vector by the Qᵀ of `tridiagonalize`, or with `is_back` by Q."""
    for turn in range(size - 2):
        k = size - 3 - turn if is_back else turn
        u = matrix[k * stride :]
        add_multiple(vector, -1.0 * dot(u, vector, k + 1, size), u, k + 1, size)


@inner
def factorize(diagonal: Matrix, below: Matrix, size: int, shift: Lanes, pivots: Matrix) -> None:
    """Fill `pivots` with the reciprocals of D in T + shift·I = LDLᵀ."""
    carried = broadcast(0.0)
    for i in range(size):
        pivot = 1.0 / (load(diagonal, i) + shift - carried)
        store(pivots, i, pivot)
        carried = load(below, i) * load(below, i) * pivot


@inner
def add_solution(
    below: Matrix, pivots: Matrix, size: int, right: Matrix, weight: Lanes, total: Matrix, scratch: Matrix
) -> None:
    """Add weight·(T + shift·I)⁻¹·right to `total`, given the `pivots` of that shift."""
    carried = broadcast(0.0)
    for i in range(size):
        part = (load(right, i) - carried) * load(pivots, i)
        store(scratch, i, part)
        carried = load(below, i) * part
    part = broadcast(0.0)
    for i in range(size - 1, -1, -1):
        part = load(scratch, i) - load(below, i) * load(pivots, i) * part
        store(total, i, fma(weight, part, load(total, i)))
