"""What a recording holds: its flaws, its noise and its blur; and the checks on a result."""
