"""Hold what happened in a network: requests, people, their positions and the cells they are in."""
