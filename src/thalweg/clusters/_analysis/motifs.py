"""Names for the surroundings of each atom, and for the packing of a whole structure."""

import numpy as np
from numpy.typing import NDArray

from ..._base.types import Array
from .neighbours import FCC, FIVEFOLD, HCP, NO_BOND, SIXFOLD, SURFACE_TWIN, Bonds, find_bonds

FULL_SHELL = 12
ORDERED_SHARE = 0.5  # of the bonds that are ringed by four atoms or more; a glass has fewer regular ones (empirical)
PARALLEL = 0.95  # the cosine between bonds of one axis (empirical)
AXIS_OFFSET = 0.25  # in bonds, how far the axes of an icosahedron may pass from its centre (empirical)
SAMPLED_AXES = 200  # the most fivefold bonds that are tried as the main axis (empirical)
MAIN_AXIS_SHARE = 0.5  # of the fivefold bonds, those along the axis of a decahedron (empirical)
TETRAHEDRAL_FANS = (210, 321, 432)  # a bond shared by one, two or three tetrahedra, and by nothing else


def motifs(structures: list[Array]) -> list[str]:
    """The motif of each of several structures of one size."""
    return [motif(bonds) for bonds in find_bonds(structures)] if structures else []


def environments(bonds: Bonds) -> NDArray[np.str_]:
    fcc, hcp, fivefold = ((bonds.signatures == kind).sum(axis=1) for kind in (FCC, HCP, FIVEFOLD))
    neighbours = (bonds.signatures != NO_BOND).sum(axis=1)
    cases = {
        "surface": neighbours < FULL_SHELL,
        "other": neighbours > FULL_SHELL,
        "fcc": fcc == 12,
        "hcp": (fcc == 6) & (hcp == 6),
        "decahedral": (fivefold == 2) & (hcp == 10),
        "icosahedral": fivefold == 12,
    }
    return np.select(list(cases.values()), list(cases), "other")


def motif(bonds: Bonds) -> str:
    """Tell the packings apart by their fivefold axes: none, one, the edges of a tetrahedron, or many that meet."""
    signatures = bonds.signatures[bonds.signatures != NO_BOND]
    counts = np.bincount(signatures, minlength=SIXFOLD + 1)
    close_packed, tetrahedral = counts[FCC] + counts[HCP], counts[FIVEFOLD] + counts[SIXFOLD]
    if close_packed + tetrahedral == 0:
        return "polytetrahedral" if 0 < len(signatures) == counts.take(TETRAHEDRAL_FANS).sum() else "other"
    ringed = counts[400:].sum() - counts[432] - counts[543]  # 432 and 543 are open chains, at the surface
    if close_packed + tetrahedral < ORDERED_SHARE * ringed:
        return "other"
    if counts[FIVEFOLD] == 0:
        if tetrahedral > close_packed:
            return "polytetrahedral"
        return "close-packed" if counts[HCP] or counts[SURFACE_TWIN] else "fcc"

    axes_at = (bonds.signatures == FIVEFOLD).sum(axis=1)
    centres = np.count_nonzero(axes_at == FULL_SHELL)
    if tetrahedral > close_packed and (centres > 1 or counts[SIXFOLD]):
        return "polytetrahedral"
    if centres:
        return "icosahedral"
    if _is_tetrahedral_frame(axes_at):
        return "tetrahedral"
    return _by_axes(bonds) or ("polytetrahedral" if tetrahedral > close_packed else "other")


def _is_tetrahedral_frame(axes_at: NDArray[np.intp]) -> bool:
    """Leary and Doye's: six axes that end only at the four corners of an fcc tetrahedron."""
    ends, along, corners, *junctions = np.bincount(axes_at, minlength=4)[1:]
    return bool(corners == 4 and along >= 6 and not ends and not junctions)


def _by_axes(bonds: Bonds) -> str | None:
    """With no complete icosahedron: a decahedron, or an icosahedron whose centre is vacant or at the surface."""
    atoms, slots = np.nonzero(bonds.signatures == FIVEFOLD)
    points = bonds.x[atoms] - bonds.x[atoms[0]]
    directions = bonds.x[bonds.partners[atoms, slots]] - bonds.x[atoms]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if (np.abs(directions @ directions[0]) > PARALLEL).all():
        return "decahedral"
    across = np.eye(3) - directions[:, :, None] * directions[:, None, :]
    centre = np.linalg.solve(across.sum(axis=0), np.einsum("ijk,ik->j", across, points))
    offsets = np.linalg.norm(np.einsum("ijk,ik->ij", across, points - centre), axis=1)
    if offsets.mean() < AXIS_OFFSET:
        return "icosahedral"
    # An overlayer in hcp sites adds short axes to a decahedron's own.
    candidates = directions[:: 1 + len(directions) // SAMPLED_AXES]
    parallel_shares = (np.abs(candidates @ directions.T) > PARALLEL).mean(axis=1)
    return "decahedral" if parallel_shares.max() >= MAIN_AXIS_SHARE else None
