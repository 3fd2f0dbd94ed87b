"""Maps: a policy evaluated on a grid of one or two inputs, with the others held fixed."""

from rankmap.views.maps.grid import MAX_CELLS
from rankmap.views.maps.map import MapArrays

__all__ = ["MAX_CELLS", "MapArrays"]
