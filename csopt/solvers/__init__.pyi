from ._available import available as available
from ._dense import DenseInteriorPoint as DenseInteriorPoint
