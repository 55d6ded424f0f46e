"""One cell without a sweep."""

from fmcore import Measurement, add_noise, reconstruct
from fmcore.geometry.space import space_of
from fmcore.metrics.images import TrueShape
from fmcore.metrics.operators import TrueFarField
from fmcore.physics import SCALAR


def true_far_field(far_field, M, dimension=2):
    return TrueFarField(far_field, SCALAR[space_of(dimension)].basis(far_field.shape, M))


def scored(solution, R, L, grid, method, noise, seed=0, M=100):
    data = Measurement(add_noise(solution.modulus(R, L), noise, seed), solution.k, R)
    result = reconstruct(data, grid, method, M=M)
    scores = TrueShape(solution.scene.contains(grid.z), grid.step).scores(result.indicator)
    return (
        scores
        | true_far_field(solution.far_field(L), M).errors(result)
        | (vars(result.fit) if result.fit else {})
    )
