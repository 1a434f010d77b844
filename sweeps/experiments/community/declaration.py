"""The declaration of `experiment=community`."""

from sweeps.engine.experiment import Experiment, Output, Parameter
from sweeps.experiments.community import computing, parameters

_SOLVER = Parameter(
    "solver", str, "auto", "`lapack` gives every matrix to the plain routine", choices=("auto", "lapack")
)


def _on_request(long_name: str) -> Output:
    return Output(long_name, default=False)


EXPERIMENT = Experiment(
    name="community",
    summary="Random community matrices: the spectral abscissa, simulated and predicted.",
    parameters=(*parameters.MATRIX_PARAMETERS, *parameters.DIAGONAL_PARAMETERS, _SOLVER),
    outputs={
        "abscissa": Output("spectral abscissa"),
        "stable": Output("stable (abscissa below −1e-6)", "float32"),
        "may": Output("abscissa by the circular law"),
        "elliptic": Output("abscissa by the elliptic law"),
        "eyeball": Output("abscissa by the eyeball theory"),
        "resolvent": Output("abscissa by the resolvent"),
        "structured": _on_request("abscissa by the structure-aware theory"),
        "eigenvalues": Output("eigenvalues, from right to left", "complex128", ("eigenvalue",), default=False),
        "mu_U": _on_request("mean above the diagonal"),
        "mu_L": _on_request("mean below the diagonal"),
        "sigma_U": _on_request("deviation above the diagonal"),
        "sigma_L": _on_request("deviation below the diagonal"),
        "rho_UL": _on_request("correlation between the triangles"),
        "reactivity": _on_request("largest eigenvalue of the symmetric part"),
        "structural_rank": _on_request("structural rank"),
        "species": _on_request("species after cleaning"),
        "links": _on_request("feeding links"),
        "unregulated": _on_request("abscissa without self-regulation"),
        "strength": _on_request("d, as given or as q makes it"),
    },
    compute=computing.compute,
    stages=parameters.STAGES,
    nesting=(*parameters.NESTING, "solver", "diagonal", "d", "d_min", "q", "draw", "P", "sigma"),
    inputs=parameters.INPUTS,
    checks=(*parameters.MATRIX_CHECKS, parameters.check_weakest),
    inner={"eigenvalue": parameters.species},
    bundles={"moments": computing.MOMENTS},
    cost=computing.cost,
    memory=parameters.memory,
    matrix=computing.matrix,
)
