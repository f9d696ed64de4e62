"""Solve a folder of .nl files with ipfilter and its peers, and judge every answer."""
