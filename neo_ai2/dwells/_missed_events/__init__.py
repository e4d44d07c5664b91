"""The two ways to correct mean dwell times for events too brief to see."""
