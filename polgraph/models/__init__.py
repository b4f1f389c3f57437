"""From a scene to a graph: the random model, and rays with wall tiles."""
