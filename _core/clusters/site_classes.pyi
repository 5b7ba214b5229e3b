from ..._base.types import Array
from .lattice_growth import LatticeGrowth

def site_classes(lattice: LatticeGrowth, n_atoms: int) -> Array: ...
