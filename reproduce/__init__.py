"""The published results, each beside the studies that answer it."""

from reproduce import allesina_2015, allesina_tang, barabas, ensembles, equilibria, lastad_haerter, li_harte

PAPERS = (allesina_tang, allesina_2015, barabas, lastad_haerter, li_harte, ensembles, equilibria)
RESULTS = tuple(result for paper in PAPERS for result in paper.RESULTS)
