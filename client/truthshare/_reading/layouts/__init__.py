"""Which columns of an input hold what. `finder` decides, and `wide` checks its guesses."""
