"""The kinds of wave: all that the methods need to know of each."""

from fmcore.geometry.space import PLANE, SPACE, Space
from fmcore.physics.physics import Physics
from fmcore.physics.scalar_2d import Scalar2D
from fmcore.physics.scalar_3d import Scalar3D

SCALAR_2D, SCALAR_3D = Scalar2D(), Scalar3D()
SCALAR: dict[Space, Physics] = {PLANE: SCALAR_2D, SPACE: SCALAR_3D}
