"""The correction of mean dwell times for events too brief to see."""
