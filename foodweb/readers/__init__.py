"""One intake for every file that a user brings: webs, community matrices, flows, pairs and masses."""
