"""What the analyst wrote: events, formulas, expressions, event trees and common cause groups."""
