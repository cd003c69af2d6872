"""Engineering: from plant data to station files, and checks and changes of those files."""
