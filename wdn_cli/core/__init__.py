"""What every layer may use: the search's contract, compiling, random numbers, interrupts and the timing model."""
