"""Spreadsheets of event data, saved as CSV and laid over a model."""
