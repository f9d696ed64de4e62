"""The filter line-search interior-point method of Wächter and Biegler (Math. Program. 106, 2006).

Equation numbers in this package are those of that paper.
"""
