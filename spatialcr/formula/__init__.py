"""From formulas and tables of predictors to design matrices and parameter values."""
