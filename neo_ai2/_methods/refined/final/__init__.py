"""The one way to the final states, and the limits of detection that it has on this record."""
