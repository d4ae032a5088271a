"""What a sweep runs at each point of its grid, and where."""
