"""SAPHIRE's MAR-D flat files, and CAFTA's dialect of them."""
