"""Scaled stochastic gradient descent (Mishra and Sepulchre, 2016): Table I, and its O(r) form."""
from libc.stdint cimport int32_t

from .algebra cimport add, add_gram, add_identity, clear, dot, invert, times
from .arrays cimport Entry, Matrix, address, matrix, row, scratch, zeros
from .schedule cimport Move, look_ahead, move, visit_blocks
from .simd cimport LANES, flush_subnormals, pack, real, restore_subnormals, splat, total, unrolled


cdef struct Side:  # One factor F, which is L or R, and the batch's submatrix F_b of it.
    Matrix factor, out
    pack* gram  # F'F
    pack* scaling  # (b mu / max(m, n) F'F + (1 - mu) F_b'F_b)^-1, for the other factor's step
    pack* work
    int32_t* members  # the rows of F_b, each once
    Py_ssize_t size
    int32_t* place  # for each row of F, its place among the members, counted from 1; or 0
    Matrix gradient  # S_b R_b or S_b' L_b, a row per member
    const real* ridge
    real damping  # the ridge's share of the Hessian


cdef inline Side side(list owner, Matrix factor, Matrix out, gram, const real* ridge, Py_ssize_t b) except *:
    cdef Py_ssize_t most = min(b, factor.n)
    cdef int packs = factor.packs
    return Side(
        factor, out, matrix(gram).data, zeros(owner, LANES * packs, packs).data, zeros(owner, 1, packs).data,
        <int32_t*>scratch(owner, 4 * most), 0, <int32_t*>scratch(owner, 4 * factor.n),
        zeros(owner, most, packs), ridge, 0,
    )


cdef inline void collect(Side* F, int32_t i, real residual, const pack* partner, int packs) noexcept nogil:
    """Count row i in the submatrix, once, and add an entry's share to its gradient."""
    if F.place[i] == 0:
        F.members[F.size] = i
        F.size += 1
        F.place[i] = F.size
    cdef pack* gradient = row(F.gradient, F.place[i] - 1, packs)
    add(gradient, residual, partner, packs)
    if F.ridge != NULL:
        add(gradient, F.ridge[i], row(F.factor, i, packs), packs)
        F.damping += F.ridge[i]


cdef inline bint scale(
    Side* F, real weight, real mu, real damping, bint track, int rank, int packs
) noexcept nogil:
    """Form F.scaling. With `track`, also take the old rows out of F'F."""
    cdef pack local
    cdef int k
    if mu == 0 and damping == 0 and F.size < rank:
        return False
    clear(F.scaling, LANES * packs * packs)
    add_gram(F.scaling, F.factor, F.members, F.size, False, rank, packs)
    for k in range(rank * packs):
        local = F.scaling[k]
        F.scaling[k] = weight * F.gram[k] + (<real>1 - mu) * local
        if track:
            F.gram[k] = F.gram[k] - local
    if damping != 0:
        add_identity(F.scaling, damping, rank, packs)
    return invert(F.scaling, F.work, rank, packs)


cdef inline void descend(Side* F, real t, const pack* scaling, int rank, int packs) noexcept nogil:
    cdef Py_ssize_t n
    for n in range(F.size):
        times(F.work, row(F.gradient, n, packs), scaling, rank, packs)
        add(row(F.out, F.members[n], packs), -t, F.work, packs)
        clear(row(F.gradient, n, packs), packs)
        F.place[F.members[n]] = 0


cdef inline int table_one(
    int packs, Side L, Side R, const Entry* entries, Py_ssize_t count,
    real t, Py_ssize_t batch_size, real mu, bint track, int rank,
) noexcept nogil:
    cdef const pack* x
    cdef const pack* y
    cdef real residual, weight
    cdef Py_ssize_t start = 0, b, n
    while start < count:
        # 1. Pick b known entries.
        b = min(batch_size, count - start)
        # 2, 3. Find the submatrices L_b and R_b and the residual S_b, and from it S_b R_b and S_b' L_b.
        L.size = R.size = 0
        L.damping = R.damping = 0
        for n in range(start, start + b):
            look_ahead(L.factor, R.factor, entries, n, count, packs)
            x, y = row(L.factor, entries[n].row, packs), row(R.factor, entries[n].col, packs)
            residual = dot(x, y, packs) - entries[n].value
            collect(&L, entries[n].row, residual, y, packs)
            collect(&R, entries[n].col, residual, x, packs)
        # 4. L_b -= t S_b R_b (b mu / max(m, n) R'R + (1 - mu) R_b'R_b)^-1, and the same for R_b.
        weight = <real>b * mu / <real>max(L.factor.n, R.factor.n)
        if not scale(&L, weight, mu, R.damping, track, rank, packs):
            return False
        if not scale(&R, weight, mu, L.damping, track, rank, packs):
            return False
        descend(&L, t, R.scaling, rank, packs)
        descend(&R, t, L.scaling, rank, packs)
        # 5. Update L'L and R'R.
        if track:
            add_gram(L.gram, L.factor, L.members, L.size, False, rank, packs)
            add_gram(R.gram, R.factor, R.members, R.size, False, rank, packs)
        # 6. Repeat.
        start += b
    return True


def batches(entries, options, left_gram, right_gram, int rank, Py_ssize_t batch_size, real mu, bint track):
    """Table I over the entries in order; without `track`, step 5 is left out.

    Returns false, part of the way through, at a singular preconditioner.
    """
    cdef Move m = move(options)
    cdef const Entry* first = <Entry*>address(entries, sizeof(Entry))
    cdef Py_ssize_t count = len(entries)
    cdef list owner = []
    cdef Side L = side(owner, m.left, m.left_out, left_gram, m.left_ridge, batch_size)
    cdef Side R = side(owner, m.right, m.right_out, right_gram, m.right_ridge, batch_size)
    cdef unsigned mode
    cdef bint done
    with nogil:
        mode = flush_subnormals()
        done = unrolled(table_one, m.left.packs, L, R, first, count, m.step, batch_size, mu, track, rank)
        restore_subnormals(mode)
    return done


cdef struct Diagonal:
    Move m
    const pack* D
    real mu


cdef inline int one_by_one(int packs, Diagonal job, const Entry* entries, Py_ssize_t count) noexcept nogil:
    """Step 4 for b = 1, in a basis where L'L = R'R = S is diagonal.

    With D = max(m, n) / (mu S), the Sherman-Morrison formula reduces the step for a row x to
    x -= t e D y / (1 + (1 - mu) y'Dy). A ridge is applied implicitly, which is stable for any D.
    """
    cdef Move m = job.m
    cdef const pack* D = job.D
    cdef const pack* x
    cdef const pack* y
    cdef pack* x_out
    cdef pack* y_out
    cdef pack xy, xDx, yDy, dx, dy, shrink_x, shrink_y
    cdef real one = 1, local = one - job.mu, e, tx, ty
    cdef Py_ssize_t n, i, j
    cdef int k
    for n in range(count):
        look_ahead(m.left, m.right, entries, n, count, packs)
        i, j = entries[n].row, entries[n].col
        x, y = row(m.left, i, packs), row(m.right, j, packs)
        x_out, y_out = row(m.left_out, i, packs), row(m.right_out, j, packs)
        xy, xDx, yDy = x[0] * y[0], x[0] * (D[0] * x[0]), y[0] * (D[0] * y[0])
        for k in range(1, packs):
            xy = xy + x[k] * y[k]
            xDx = xDx + x[k] * (D[k] * x[k])
            yDy = yDy + y[k] * (D[k] * y[k])
        e = total(xy) - entries[n].value
        tx = m.step / (one + local * total(yDy))
        ty = m.step / (one + local * total(xDx))
        for k in range(packs):
            dx = tx * e * (D[k] * y[k])
            dy = ty * e * (D[k] * x[k])
            if m.left_ridge != NULL:
                shrink_x = tx * m.left_ridge[i] * D[k]
                shrink_y = ty * m.right_ridge[j] * D[k]
                dx = (dx + shrink_x * x[k]) / (splat(1) + shrink_x)
                dy = (dy + shrink_y * y[k]) / (splat(1) + shrink_y)
            x_out[k] = x_out[k] - dx
            y_out[k] = y_out[k] - dy
    return 0


cdef void visit(const void* given, const Entry* entries, Py_ssize_t count) noexcept nogil:
    cdef Diagonal job = (<const Diagonal*>given)[0]
    if job.m.left_ridge == NULL and job.m.left_out.data == job.m.left.data:
        job.m.left_out, job.m.right_out = job.m.left, job.m.right  # Tells the compiler so.
        unrolled(one_by_one, job.m.left.packs, job, entries, count)
    else:
        unrolled(one_by_one, job.m.left.packs, job, entries, count)


def blocks(grid, options, int threads, diagonal, real mu):
    """The O(r) form, on the block schedule. `diagonal` is D, as one padded row."""
    cdef Diagonal job = Diagonal(move(options), matrix(diagonal).data, mu)
    visit_blocks(grid, visit, &job, threads)
