"""The horizon observer: sets from a window of samples that slides along the record."""
