"""From a survey, its masks and its formulas to the arrays that the engine takes."""
