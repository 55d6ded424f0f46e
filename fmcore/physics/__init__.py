"""The kinds of wave: all that the methods need to know of each."""

from fmcore.geometry.scene import Scene
from fmcore.geometry.space import PLANE, SPACE, Space
from fmcore.physics.maxwell import Maxwell
from fmcore.physics.physics import Physics
from fmcore.physics.scalar_2d import Scalar2D
from fmcore.physics.scalar_3d import Scalar3D

SCALAR_2D, SCALAR_3D, MAXWELL = Scalar2D(), Scalar3D(), Maxwell()
SCALAR: dict[Space, Physics] = {PLANE: SCALAR_2D, SPACE: SCALAR_3D}
NAMES = (Physics.name, MAXWELL.name)


def physics_named(name: str | None, space: Space) -> Physics:
    return MAXWELL if name == MAXWELL.name else SCALAR[space]


def physics_of(scene: Scene) -> Physics:
    return MAXWELL if scene.is_electromagnetic else SCALAR[scene.space]
