"""Solves recorded from the tests of IDAES and WaterTAP."""
