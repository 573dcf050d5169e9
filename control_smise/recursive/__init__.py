"""The recursive observer: a bank of filters, for an attack that keeps to one mode."""
