"""A simulation as the tables of a scene file: the form on which dotted keys act."""
