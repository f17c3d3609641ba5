"""A Boolean graph of integers: lowering, simplification, modules and variable orders."""
