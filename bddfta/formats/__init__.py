"""One reader per file format, the Open-PSA writer and text decoding."""
