"""Warning of the grid's charged peaks."""
