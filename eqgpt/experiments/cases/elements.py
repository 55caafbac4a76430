"""Laplace's equation in a smooth 3D body, by quadratic finite elements (scikit-fem)."""

from collections.abc import Callable
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

if TYPE_CHECKING:
    from skfem import MeshTet

Function = Callable[[np.ndarray], np.ndarray]  # (3, n) points -> (n,) values

CHUNK = 50_000  # elements assembled at once, which bounds the memory
BOXES = 3000  # about the size of the preconditioner's coarse problem


def fitted_mesh(distance: Function, box: np.ndarray, spacing: float) -> "MeshTet":
    """Return tetrahedra that fill `distance < 0`, which lies within the (3, 2) `box`.

    A cubic lattice is cut into tetrahedra. Those with a corner well inside are kept, and their
    other corners move onto the surface: a staircase would put a singularity at every step.
    """
    from skfem import MeshTet

    axes = [np.arange(low - spacing, high + 2 * spacing, spacing) for low, high in box]
    lattice = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(3, -1)
    depth = -distance(lattice) / spacing
    strides = (len(axes[1]) * len(axes[2]), len(axes[2]), 1)
    index = np.arange(len(depth)).reshape([len(axis) for axis in axes])[:-1, :-1, :-1].ravel()
    near = index[depth[index] > -2]
    # Each path along three edges to the opposite corner of a cube is one tetrahedron.
    cells = np.hstack([near + np.cumsum([0, *path])[:, None] for path in permutations(strides)])
    deep = depth > 0.4
    cells = cells[:, deep[cells].any(axis=0)]
    used, renumbered = np.unique(cells, return_inverse=True)
    points, cells, outer = lattice[:, used], renumbered.reshape(4, -1), ~deep[used]
    before = volumes(points, cells)
    points = _relaxed(distance, points, cells, outer)
    if (volumes(points, cells) / before).min() <= 0:
        raise ValueError(f"a spacing of {spacing} folds the mesh; choose a finer one")
    return MeshTet(np.ascontiguousarray(points), np.ascontiguousarray(cells))


def volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return the cells' volumes, signed by the order of their corners."""
    return np.linalg.det((points[:, cells[1:]] - points[:, cells[:1]]).T) / 6


def solve_laplace(mesh: "MeshTet", boundary: Function) -> np.ndarray:
    """Return u at the vertices, and then at the edges' midpoints.

    No flux crosses the surface where `boundary` is NaN.
    """
    from skfem import Basis, Dofs, ElementTetP2, condense
    from skfem.models.poisson import laplace

    element = ElementTetP2()
    dofs = Dofs(mesh, element)
    chunks = np.array_split(np.arange(mesh.nelements), -(-mesh.nelements // CHUNK))
    stiffness = sum(
        laplace.assemble(
            Basis(mesh, element, intorder=2, elements=chunk, dofs=dofs, disable_doflocs=True)
        )
        for chunk in chunks
    )
    places = np.hstack([mesh.p, mesh.p[:, mesh.edges].mean(axis=1)])
    surface = dofs.get_facet_dofs(mesh.boundary_facets()).flatten()
    u = np.full(dofs.N, np.nan)
    u[surface] = boundary(places[:, surface])
    fixed = np.flatnonzero(np.isfinite(u))
    matrix, load, u, free = condense(stiffness, np.zeros(dofs.N), np.nan_to_num(u), D=fixed)
    side = np.cbrt(np.abs(volumes(mesh.p, mesh.t)).sum() / BOXES)
    preconditioner = _two_level(matrix, places[:, free], side)
    u[free], failed = cg(matrix, load, rtol=1e-10, maxiter=5000, M=preconditioner)
    if failed:
        raise RuntimeError("conjugate gradients did not converge")
    return u


def sample(mesh: "MeshTet", u: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return rows of x, y, z and u at points drawn uniformly from the mesh."""
    from skfem import Dofs, ElementTetP2

    element, random = ElementTetP2(), np.random.default_rng(seed)
    sizes = np.abs(volumes(mesh.p, mesh.t))
    cells = random.choice(len(sizes), count, p=sizes / sizes.sum())
    barycentric = random.dirichlet(np.ones(4), count).T
    points = (mesh.p[:, mesh.t[:, cells]] * barycentric).sum(axis=1)
    nodal = u[Dofs(mesh, element).element_dofs[:, cells]]
    values = sum(row * element.lbasis(barycentric[1:], i)[0] for i, row in enumerate(nodal))
    return np.column_stack([*points, values])


def _relaxed(
    distance: Function, points: np.ndarray, cells: np.ndarray, outer: np.ndarray
) -> np.ndarray:
    """Put the `outer` points on the surface, and ease every point towards its neighbours."""
    owners = np.tile(np.arange(cells.shape[1]), 4)
    incidence = sparse.csr_matrix((np.ones(cells.size), (cells.ravel(), owners)))
    neighbours = incidence @ incidence.T
    totals = neighbours @ np.ones(len(outer))
    points = points.copy()
    points[:, outer] = _onto_surface(distance, points[:, outer])
    for _ in range(3):
        points = (points + points @ neighbours / totals) / 2
        points[:, outer] = _onto_surface(distance, points[:, outer])
    return points


def _onto_surface(distance: Function, points: np.ndarray) -> np.ndarray:
    """Move points onto the surface, by Newton's method along the gradient."""
    shifts = 1e-5 * np.eye(3)[:, :, None]
    for _ in range(4):
        slope = np.array([distance(points + s) - distance(points - s) for s in shifts]) / 2e-5
        points = points - distance(points) * slope / (slope**2).sum(axis=0)
    return points


def _two_level(matrix: sparse.csr_matrix, places: np.ndarray, side: float) -> LinearOperator:
    """Return Jacobi's preconditioner, plus an exact solve for a constant in each box.

    Jacobi alone needs thousands of iterations to carry a value along a slender body.
    """
    boxes = ((places - places.min(axis=1, keepdims=True)) // side).astype(int)
    labels = np.ravel_multi_index(tuple(boxes), tuple(boxes.max(axis=1) + 1))
    box = np.unique(labels, return_inverse=True)[1]
    gather = sparse.csr_matrix((np.ones(len(box)), (box, np.arange(len(box)))))
    coarse, diagonal = splu((gather @ matrix @ gather.T).tocsc()), matrix.diagonal()
    return LinearOperator(matrix.shape, lambda r: r / diagonal + coarse.solve(gather @ r)[box])
