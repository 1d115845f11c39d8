"""Seizures in long recordings: labels, background, alarms, training, event scores and streaming."""
