"""The Python side of the kernel: the shape of a market, and the arrays that the kernel uses."""
