"""From text to columns of numbers, and what the columns of any table or array mean."""
