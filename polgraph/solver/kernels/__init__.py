"""The solver's compiled loops, and the layout of the arrays that they work on."""
