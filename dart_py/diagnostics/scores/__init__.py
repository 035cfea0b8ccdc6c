"""How well a filter did: RMSE, spread, inflation, and tables of them."""
