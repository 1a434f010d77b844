"""The allometric model of Schneider et al. (2016), as used by Barabás et al. (2017, Section 8.2).

`draw_community` does all that is random; `simulate` integrates the community and counts its survivors.
"""

from foodweb.allometric_dynamics.community import MASS_SCHEMES, Community, draw_community
from foodweb.allometric_dynamics.simulation import Outcome, simulate

__all__ = ["MASS_SCHEMES", "Community", "Outcome", "draw_community", "simulate"]
