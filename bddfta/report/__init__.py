"""Tables, JSON, CSV, HTML and drawings."""
