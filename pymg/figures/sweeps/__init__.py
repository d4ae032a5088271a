"""The figures of a sweep: against one parameter, over two as a heat map, or at a single point."""
