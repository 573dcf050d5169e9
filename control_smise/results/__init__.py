"""What an observer returns, whichever it is."""
