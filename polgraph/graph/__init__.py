"""The propagation graph, as networkx objects and as packed arrays."""
