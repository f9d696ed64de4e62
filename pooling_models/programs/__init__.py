"""A network as arrays, and the linear programs that the search, the bound and the diagnosis share."""
