"""Small problems whose answers are known, and a way to watch the calls made of them."""

import numpy as np

# ½xᵀQx − bᵀx has its minimum at (29/33, −3/22), and Q has condition number 78.73.
Q, B = np.array([[3.0, 12.0], [12.0, 70.0]]), np.ones(2)
Q_START, Q_MINIMUM = np.array([-19.0, 5.0]), np.array([29 / 33, -3 / 22])


def quadratic(matrix, vector):
    """The function, its gradient and its Hessian."""
    return lambda x: x @ matrix @ x / 2 - vector @ x, lambda x: matrix @ x - vector, lambda x: matrix


def random_convex(n, seed, condition=100.0):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(n, n)))[0]
    matrix = basis * np.geomspace(1, condition, n) @ basis.T
    return (matrix + matrix.T) / 2, rng.normal(size=n)


# A smooth convex function that is far from quadratic, with its minimum of 3 at (−1, 0.5).
DIP_MINIMUM, DIP_START = np.array([-1.0, 0.5]), np.array([0.7, -0.4])


def dip(x):
    u, v = x - DIP_MINIMUM
    return float(np.hypot(1, u) + 2 * np.hypot(1, v + u / 4))


def dip_gradient(x):
    u, v = x - DIP_MINIMUM
    across = 2 * (v + u / 4) / np.hypot(1, v + u / 4)
    return np.array([u / np.hypot(1, u) + across / 4, across])


class Watched:
    """A function that keeps a copy of every point at which it is called."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *args):
        self.points.append(np.copy(x))
        return self.function(x, *args)

    @property
    def calls(self):
        return len(self.points)
