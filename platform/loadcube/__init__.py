"""Planning answers from an electricity network's meter readings."""

__version__ = "0.1.0"
