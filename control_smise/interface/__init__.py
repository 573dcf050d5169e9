"""The python-control face of both observers: arguments, names and printing."""
