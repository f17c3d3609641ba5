"""The Open-PSA Model Exchange Format, 2.0d."""
