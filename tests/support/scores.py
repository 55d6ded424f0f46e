"""One cell without a sweep."""

from fmcore import Measurement, add_noise, reconstruct
from fmcore.metrics.images import TrueShape
from fmcore.metrics.operators import TrueFarField


def scored(solution, R, L, grid, method, noise, seed=0, M=100):
    data = Measurement(add_noise(solution.modulus(R, L), noise, seed), solution.k, R)
    result = reconstruct(data, grid, method, M=M)
    scores = TrueShape(solution.scene.contains(grid.z), grid.step).scores(result.indicator)
    return (
        scores
        | TrueFarField(solution.far_field(L), M).errors(result)
        | (vars(result.fit) if result.fit else {})
    )
