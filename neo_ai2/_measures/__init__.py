"""What each column of the tables means, and how it is computed."""
