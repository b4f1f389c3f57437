"""The solver's compiled loops, and the layout of the arrays that they work on.

`lane_layout` packs eight frequencies side by side, and `lanes` is the type with which kernels compute on
them. `dense` and `edge_lists` use it for the transfer function. `delay_steps` serves the expected power.
"""
