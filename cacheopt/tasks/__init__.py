"""What each command does, as a function of plain arguments. Commands and the API both call these."""
