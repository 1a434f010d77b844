"""Community matrices from field data: biomasses and diets give fluxes, and fluxes give the Jacobian."""
