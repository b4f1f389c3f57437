"""From a packed graph to transfer functions and expected power."""
