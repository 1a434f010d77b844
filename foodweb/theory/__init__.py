"""Random-matrix predictions as functions of parameters. Most broadcast over arrays and DataArrays."""

from foodweb.theory.elliptic_law import criterion, ellipse, elliptic, low_rank, may, outliers
from foodweb.theory.eyeball_law import cascade_circle, cascade_spectrum, effective, eyeball
from foodweb.theory.matrices import Moments, moments
from foodweb.theory.resolvent_law import least_P, resolvent, resolvent_boundary, resolvent_density, resolvent_of_law
from foodweb.theory.structured import structured

__all__ = [
    "Moments",
    "cascade_circle",
    "cascade_spectrum",
    "criterion",
    "effective",
    "ellipse",
    "elliptic",
    "eyeball",
    "least_P",
    "low_rank",
    "may",
    "moments",
    "outliers",
    "resolvent",
    "resolvent_boundary",
    "resolvent_density",
    "resolvent_of_law",
    "structured",
]
