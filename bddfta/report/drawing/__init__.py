"""Fault trees, event trees and BDDs as SVG and DOT."""
