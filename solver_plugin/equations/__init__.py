"""Models with as many equations as variables: nothing to optimize, so Newton needs no barrier."""
