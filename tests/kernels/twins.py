"""Each algorithm in plain NumPy and float64, from its equations. Arguments are never changed.

`X` is a dense matrix with NaN in its gaps.
"""

import numpy as np
from numpy.linalg import inv, lstsq, norm, pinv


def floats(*arrays):
    return [np.array(array, dtype=np.float64) for array in arrays]


def subproblems(rows, cols, values, L, R, batch_size):
    """Steps 1 to 3 of Table I: each batch's size, rows, columns and residuals, as L and R then stand."""
    for start in range(0, len(values), batch_size):
        batch = slice(start, start + batch_size)
        (some_rows, i), (some_cols, j) = (np.unique(at[batch], return_inverse=True) for at in (rows, cols))
        S = np.zeros((len(some_rows), len(some_cols)))
        np.add.at(S, (i, j), np.sum(L[rows[batch]] * R[cols[batch]], axis=1) - values[batch])
        yield len(i), some_rows, some_cols, S


def scaled_sgd(rows, cols, values, left, right, step, batch_size=1, mu=0.5, gram="batch"):
    L, R = floats(left, right)
    LtL, RtR = L.T @ L, R.T @ R
    for b, i, j, S in subproblems(rows, cols, values, L, R, batch_size):
        Lb, Rb, weight = L[i], R[j], b * mu / max(len(L), len(R))
        L[i] = Lb - step * S @ Rb @ inv(weight * RtR + (1 - mu) * Rb.T @ Rb)
        R[j] = Rb - step * S.T @ Lb @ inv(weight * LtL + (1 - mu) * Lb.T @ Lb)
        if gram == "batch":
            LtL, RtR = L.T @ L, R.T @ R
    return L, R


def sgd(rows, cols, values, left, right, step, batch_size=1):
    L, R = floats(left, right)
    for _, i, j, S in subproblems(rows, cols, values, L, R, batch_size):
        L[i], R[j] = L[i] - step * S @ R[j], R[j] - step * S.T @ L[i]
    return L, R


def count_scaled(rows, cols, values, left, right, inertias, diagonals, relaxation):
    L, R = floats(left, right)
    for i, j, value in zip(rows, cols, values, strict=True):
        x, y = L[i].copy(), R[j].copy()
        error, Dy, Dx = x @ y - value, diagonals[0] * y, diagonals[1] * x
        L[i] -= relaxation * error * Dy / (inertias[0][i] + y @ Dy)
        R[j] -= relaxation * error * Dx / (inertias[1][j] + x @ Dx)
    return L, R


def grouse(X, basis, step, order, visited=0):
    (U,) = floats(basis)
    for k, j in enumerate(order, visited + 1):
        known = ~np.isnan(X[:, j])
        w = lstsq(U[known], X[known, j])[0]
        p = U @ w
        q = np.where(known, X[:, j] - p, 0)
        s = norm(q) * norm(w)
        if 0 < (angle := step * s / k) < np.pi / 2:
            U += np.outer((np.cos(angle) - 1) * p / (w @ w) + np.sin(angle) / s * q, w)
    return U


def loreta(X, left, right, step, order):
    A, B = floats(left, right)
    for j in order:
        p, q = -step * np.nan_to_num(A @ B[j] - X[:, j]), 1.0 * (np.arange(len(B)) == j)
        a, b = pinv(A) @ p, pinv(B) @ q
        s = a @ b
        A, B = (
            A + np.outer((3 * s / 8 - 1 / 2) * A @ a + (1 - s / 2) * p, b),
            B + np.outer((3 * s / 8 - 1 / 2) * B @ b + (1 - s / 2) * q, a),
        )
    return A, B


def ridge_rows(X, other, ridge):
    """Each row's shortest minimiser of its squared error plus its ridge times its squared length."""
    rank, solved = other.shape[1], []
    for line, strength in zip(X, np.broadcast_to(ridge, len(X)), strict=True):
        known = ~np.isnan(line)
        system = np.vstack([other[known], np.sqrt(strength) * np.eye(rank)])
        solved.append(lstsq(system, np.append(line[known], np.zeros(rank)))[0])
    return np.array(solved)


def als(X, right, ridges):
    L = ridge_rows(X, *floats(right), ridges[0])
    return L, ridge_rows(X.T, L, ridges[1])


def ccd(X, left, right, ridges, inner=5):
    L, R = floats(left, right)
    known = ~np.isnan(X)
    for k in range(L.shape[1]):
        target = np.nan_to_num(X - L @ R.T + np.outer(L[:, k], R[:, k]))
        for _ in range(inner):
            L[:, k] = target @ R[:, k] / (ridges[0] + known @ R[:, k] ** 2)
            R[:, k] = target.T @ L[:, k] / (ridges[1] + known.T @ L[:, k] ** 2)
    return L, R


def bayes_half_sweep(X, means, moments, weights, prior, noise, own_weights, prior_weights):
    """Each row's E[z], E[z z'] and expected squared error, against columns with these E[y] and E[y y'].

    A row's vector z ends in a 1, and `prior` is the mean and covariance of the rest of it. The noise at
    a cell is `noise` over its two weights.
    """
    (m0, C0), results = prior, []
    for line, own, firm in zip(X, own_weights, prior_weights, strict=True):
        known = ~np.isnan(line)
        v, w = line[known], weights[known]
        M, vy = np.tensordot(w, moments[known], 1), (w * v) @ means[known]
        cov = inv(own * M[:-1, :-1] / noise + firm * inv(C0))
        mean = np.append(cov @ (own * (vy[:-1] - M[:-1, -1]) / noise + firm * inv(C0) @ m0), 1)
        second = np.pad(cov, (0, 1)) + np.outer(mean, mean)
        results.append((mean, second, w @ v**2 - 2 * mean @ vy + np.sum(second * M)))
    return [np.array(part) for part in zip(*results, strict=True)]
