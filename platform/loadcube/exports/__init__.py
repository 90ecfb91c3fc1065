"""Customers' profiles as input for power-flow tools. None of the tools is needed to write its files."""
