"""From a file or DataFrame to a grid of cells, and from the grid to a table with typed columns."""
