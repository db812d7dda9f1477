"""Small parts that every layer may use: errors, notes, checks of single values, config trees and limits."""
