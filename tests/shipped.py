"""Overrides that make each shipped study small, and leave the labels that its figures select."""

_SMALL = {
    "allometric_dynamics": {"animals": [6, 10], "plants": 6, "duration": 2000},
    "allometric_large": {"plants": 6, "animals": 8, "nutrients": 2, "duration": 1000},
    "basal_top": {"web": ["flensburg"], "indirect": ["none", "both"], "q": [0.5, 2.5, 4.5]},
    "cascade_variants": {"S": 40},
    "collapse": {"S": [20, 40], "K": "linspace(0.5,2,7)", "replicates": 20},
    "damuth": {"web": ["kongsfjorden"], "hill": 1, "replicates": 2},
    "damuth_maps": {"web": ["kongsfjorden"], "hill": 1, "P": [0.6, 0.8, 1], "q": [0.5, 4.5], "replicates": 1},
    "degree_cascade": {"web": ["flensburg"]},
    "delay": {"S": 20, "tau": "linspace(0,1.2,5)", "d": "linspace(0.1,3,5)", "replicates": 12},
    "ecopath_maps": {"matrix": ["ecopath_18", "ecopath_62"], "P": "linspace(0,1,6)", "q": [0.5, 4.5], "replicates": 12},
    "evolution": {"attempts": 300, "matrices": 10, "replicates": 2},
    "eyeball": {"web": ["flensburg", "cascade", "niche"], "S": 40},
    "gradient": {"covariate": "altitude", "replicates": 5},
    "least_P": {"S": 40, "sigma": 0.158, "P": "linspace(0,1,6)", "rho": [-0.9, -0.3], "d": [1, 4, 16]},
    "least_regulation": {"matrix": ["ecopath_18", "ecopath_62"], "q": [1.5, 3.5], "budget": 100, "replicates": 1},
    "maxent": {"S_R": [4, 10], "S_C": [4, 6], "topologies": 12, "samples": 20, "replicates": 2},
    "measured": {"replicates": 25},
    "measured_gradient": {"covariate": "altitude", "random_effect": "valley", "replicates": 5},
    "metacommunity": {"S": 20, "patches": 3, "dispersal": [0.01, 0.3, 10]},
    "mixtures": {"S": 30, "p_mutualism": "linspace(0,1,5)", "p_competition": "linspace(0,1,5)"},
    "modularity": {"S": 40, "modularity": [-0.5, 0, 0.35]},
    "mutualism": {"S": 40, "sigma": 0.15, "C": [0.1, 0.15, 0.2, 0.24], "replicates": 10},
    "my_web": {"replicates": 25},
    "predator_prey": {"S": 20, "sigma": "geomspace(0.2,4,9)", "replicates": 20},
    "profiles": {"S": 20, "sigma": "geomspace(0.1,2,9)", "replicates": 20},
    "published_maps": {"web": ["flensburg"], "P": [0.5, 0.9, 1], "q": [0.5, 4.5], "draws": 2, "replicates": 2},
    "quasi_sign": {"replicates": 100},
    "ranking": {"points": 16, "S": "interval(20,30)"},
    "resolvent": {"S": 40, "P": [0, 0.5, 0.9]},
    "sensitivity": {"S": 20, "C": [0.4, 0.8], "replicates": 2},
    "table1": {"S": [12, 24, 48], "replicates": 12},
    "table1_predator_prey": {"S": [20, 62, 120], "replicates": 6},
    "theories": {"web": ["flensburg", "niche"], "S": 40},
    "tour": {"S": [30, 40]},
    "weak_interactions": {"S": 20, "sigma": "geomspace(0.1,2,7)", "replicates": 12},
}


def small(name):
    return {"study": name, "replicates": 3} | _SMALL.get(name, {})
